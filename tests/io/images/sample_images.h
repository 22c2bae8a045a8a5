#pragma once

#include <spng.h>
#include <turbojpeg.h>

#include <cstdint>
#include <cstdlib>
#include <string>
#include <vector>

#include "io/array.h"

// Files of kinds that the product reads but never writes.
namespace metarig::tests {

// One row of pixels in any PNG colour type, from the bytes that the format stores.
inline std::string png_row(int width, spng_color_type type, int bit_depth,
                           const std::vector<std::uint8_t>& row) {
  spng_ctx* png = spng_ctx_new(SPNG_CTX_ENCODER);
  spng_ihdr header{static_cast<std::uint32_t>(width), 1, static_cast<std::uint8_t>(bit_depth),
                   static_cast<std::uint8_t>(type)};
  spng_set_option(png, SPNG_ENCODE_TO_BUFFER, 1);
  spng_set_ihdr(png, &header);
  spng_plte palette{2, {{10, 20, 30}, {200, 100, 50}}};
  if (type == SPNG_COLOR_TYPE_INDEXED) spng_set_plte(png, &palette);
  spng_encode_image(png, row.data(), row.size(), SPNG_FMT_RAW, SPNG_ENCODE_FINALIZE);
  std::size_t size = 0;
  int status = 0;
  void* buffer = spng_get_png_buffer(png, &size, &status);
  std::string bytes(static_cast<char*>(buffer), size);
  std::free(buffer);
  spng_ctx_free(png);
  return bytes;
}

// From height × width × 3, with an EXIF orientation.
inline std::string jpeg_of(const io::Array<std::uint8_t>& pixels, char orientation = 1) {
  tjhandle encoder = tjInitCompress();
  unsigned char* buffer = nullptr;
  unsigned long size = 0;
  tjCompress2(encoder, pixels.data(), pixels.extent(1), 0, pixels.extent(0), TJPF_RGB, &buffer,
              &size, TJSAMP_444, 100, 0);
  std::string bytes(buffer, buffer + size);
  tjFree(buffer);
  tjDestroy(encoder);
  using std::string_literals::operator""s;
  const std::string exif = "\xFF\xE1\0\x22"s + "Exif\0\0II*\0\x08\0\0\0"s +
                           "\x01\0\x12\x01\x03\0\x01\0\0\0"s + orientation + std::string(7, '\0');
  return bytes.insert(2, exif);
}

}  // namespace metarig::tests
