#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include "io/array.h"

// NumPy's .npy files.
namespace metarig::io {

inline constexpr std::uintmax_t kMaxNpyBytes = 256 << 20;

// Takes floats and integers of any width, byte order and memory order. Values must be finite.
// `origin` names the source in messages.
Array<float> parse_npy(std::string_view bytes, const std::string& origin);
Array<float> read_npy(const std::filesystem::path& file);

// The bytes of a file.
std::string encode_npy(const Array<float>& values);
void write_npy(const std::filesystem::path& file, const Array<float>& values);
void write_npy_frame(const std::filesystem::path& file, const Array<std::uint16_t>& pixels);

}  // namespace metarig::io
