#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <vector>

#include "io/arrays/stored_array.h"

// Arrays in NumPy's .npy and .npz, in MATLAB's .mat, and in PyTorch's checkpoints. A path may end
// in ":NAME" to choose one of several.
namespace metarig::io {

struct NamedArray {
  std::string name;
  std::string origin;  // names it in messages
  Array<float> values;
};

// The path without any ":NAME".
std::filesystem::path file_of_array(const std::filesystem::path& path);

// By the extension.
bool names_array_file(const std::filesystem::path& path);

struct ArrayFile {
  std::vector<StoredArray> arrays;  // never empty
  bool from_torch = false;
  bool from_matlab = false;
};

// All arrays of real numbers, or the one that the path names. The format is told by content.
ArrayFile read_arrays(const std::filesystem::path& path);

// The only array, or else the only one that `fits`; by default, that is more than one number.
NamedArray read_array(const std::filesystem::path& path,
                      const std::function<bool(const Shape&)>& fits = {});

// For messages: "w (16×3×3×3), b (16)", cut short after a few.
std::string list_arrays(const std::vector<StoredArray>& arrays);

}  // namespace metarig::io
