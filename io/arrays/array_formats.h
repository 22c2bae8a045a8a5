#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "io/arrays/stored_array.h"

// The readers behind read_arrays(). Each passes over what is not an array of real numbers.
namespace metarig::io {

inline constexpr std::uintmax_t kMaxArrayFileBytes = std::uintmax_t{2} << 30;

using SharedBytes = std::shared_ptr<const std::string>;
using SharedZip = std::shared_ptr<const std::map<std::string, std::string>>;

// One .npy file. Nothing if it holds other things than real numbers, and has a name.
std::optional<StoredArray> npy_array(std::string_view bytes, const std::string& name,
                                     const std::string& origin, std::shared_ptr<const void> owner);

// Fields and cells are named as in MATLAB: "net.weights", "phases{2}".
std::vector<StoredArray> mat_arrays(const std::filesystem::path& file, std::string_view bytes);

// What torch.save and torch.jit.save write, and what torch.save wrote before PyTorch 1.6. Names are
// those of a state_dict, behind the keys of any dictionaries around it. None of its code is run.
std::vector<StoredArray> torch_arrays(const SharedZip& zip, const std::string& origin);
bool is_legacy_torch_file(std::string_view bytes);
std::vector<StoredArray> legacy_torch_arrays(const SharedBytes& bytes, const std::string& origin);

}  // namespace metarig::io
