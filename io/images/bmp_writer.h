#pragma once

#include <cstdint>
#include <string>

#include "io/array.h"

namespace metarig::io {

// The bytes of an 8-bit BMP file with a grey palette, from height × width.
std::string encode_bmp(const Array<std::uint8_t>& pixels);

}  // namespace metarig::io
