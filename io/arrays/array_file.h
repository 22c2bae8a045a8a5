#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "io/arrays/stored_array.h"

// The one reader of arrays, for kernels, phases, PSFs and frames alike: NumPy's .npy and .npz,
// MATLAB's .mat, HDF5, Keras's files, PyTorch's checkpoints, safetensors, text and images. A path
// may end in ":NAME" to choose one of several. A new format needs a line in arrays_by_content().
namespace metarig::io {

struct NamedArray {
  std::string name;
  std::string origin;  // names it in messages
  Array<float> values;
};

// The path without any ":NAME".
std::filesystem::path file_of_array(const std::filesystem::path& path);

struct ArrayFile {
  std::vector<StoredArray> arrays;  // never empty
  bool from_torch = false;
  bool from_matlab = false;
  // The only array is then pages × rows × columns × 1 or 3 colours.
  bool from_image = false;
  int full_scale = 0;  // of an image whose samples imply one
  bool lossy = false;
};

enum class Numbers { kReal, kAlsoComplex };

// All its arrays, or the one that the path names. The format is told by content.
ArrayFile read_arrays(const std::filesystem::path& path, Numbers numbers = Numbers::kReal);

using ShapeTest = std::function<bool(const Shape&)>;

// The only array, or else the only one that `fits`, or of those the only one with that name.
StoredArray choose_array(const ArrayFile& file, const std::filesystem::path& path,
                         const ShapeTest& fits, const std::string& usual_name = {});

// As chosen so. By default, an array fits if it is more than one number.
NamedArray read_array(const std::filesystem::path& path, const ShapeTest& fits = {});

// For messages: "w (16×3×3×3), b (16)", cut short after a few.
std::string list_arrays(const std::vector<StoredArray>& arrays);

}  // namespace metarig::io
