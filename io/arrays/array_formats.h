#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "io/arrays/array_file.h"
#include "io/storage/mapped_file.h"

// The readers behind read_arrays(). Each passes over what is not an array of numbers.
namespace metarig::io {

using SharedZip = std::shared_ptr<const std::map<std::string, std::string>>;

// One .npy file. Nothing if it holds other things than numbers, and has a name.
std::optional<StoredArray> npy_array(std::string_view bytes, const std::string& name,
                                     const std::string& origin, std::shared_ptr<const void> owner);

// Fields and cells are named as in MATLAB: "net.weights", "phases{2}".
std::vector<StoredArray> mat_arrays(const std::filesystem::path& file, std::string_view bytes);

// What torch.save and torch.jit.save write, and what torch.save wrote before PyTorch 1.6. Names are
// those of a state_dict, behind the keys of any dictionaries around it. None of its code is run.
std::vector<StoredArray> torch_arrays(const SharedZip& zip, const std::string& origin);
bool is_legacy_torch_file(std::string_view bytes);
std::vector<StoredArray> legacy_torch_arrays(const FileBytes& file, const std::string& origin);

// Adds each layer's "weight" where PyTorch's weight_norm, spectral_norm or prune left it in parts.
std::vector<StoredArray> with_composed_weights(const std::vector<StoredArray>& arrays,
                                               const std::string& origin);
bool names_part_of_weight(std::string_view name);

// Named by their paths: "model_weights/conv2d/kernel:0".
bool is_hdf5(std::string_view bytes);
std::vector<StoredArray> hdf5_arrays(const std::filesystem::path& file);
std::vector<StoredArray> hdf5_arrays(std::string_view bytes, const std::string& origin);

bool is_safetensors(std::string_view bytes);
std::vector<StoredArray> safetensors_arrays(const FileBytes& file, const std::string& origin);

// Rows × columns. An empty cell is NaN.
bool is_text(std::string_view bytes);
StoredArray text_array(std::string_view bytes, const std::string& origin);

ArrayFile image_array(const FileBytes& file, const std::string& origin);

}  // namespace metarig::io
