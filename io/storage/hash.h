#pragma once

#include <filesystem>
#include <map>
#include <span>
#include <string>
#include <string_view>

namespace metarig::io {

template <typename T>
std::string_view bytes_of(std::span<T> values) {
  return {reinterpret_cast<const char*>(values.data()), values.size_bytes()};
}

// In lower-case hexadecimal.
std::string sha256(std::string_view bytes);
std::string sha256_of_file(const std::filesystem::path& file);

// For provenance: each file's hash by its role. An empty path is left out.
std::map<std::string, std::string> sha256_of_files(
    const std::map<std::string, std::filesystem::path>& files);

}  // namespace metarig::io
