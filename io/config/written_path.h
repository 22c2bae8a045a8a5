#pragma once

#include <filesystem>
#include <string>
#include <string_view>

// File names as people write them inside a text file, on any system.
namespace metarig::io {

// With forward slashes.
std::filesystem::path written_path(std::string name);

// Says why it can name no file here, or nothing when it can.
std::string_view written_path_fault(std::string_view name);

}  // namespace metarig::io
