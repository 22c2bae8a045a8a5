#pragma once

#include <png.h>
#include <turbojpeg.h>

#include <cstdint>
#include <string>
#include <vector>

#include "io/array.h"

// Files of kinds that the product reads but never writes.
namespace metarig::tests {

// One row of pixels in any PNG colour type, from the bytes that the format stores.
inline std::string png_row(int width, int colour_type, int bit_depth,
                           const std::vector<std::uint8_t>& row) {
  png_structp png = png_create_write_struct(PNG_LIBPNG_VER_STRING, nullptr, nullptr, nullptr);
  png_infop info = png_create_info_struct(png);
  std::string bytes;
  const auto append = [](png_structp to, png_bytep data, std::size_t size) {
    static_cast<std::string*>(png_get_io_ptr(to))->append(reinterpret_cast<char*>(data), size);
  };
  png_set_write_fn(png, &bytes, append, [](png_structp) {});
  png_set_IHDR(png, info, width, 1, bit_depth, colour_type, PNG_INTERLACE_NONE, 0, 0);
  const png_color palette[] = {{10, 20, 30}, {200, 100, 50}};
  if (colour_type == PNG_COLOR_TYPE_PALETTE) png_set_PLTE(png, info, palette, 2);
  png_write_info(png, info);
  png_write_row(png, row.data());
  png_write_end(png, nullptr);
  png_destroy_write_struct(&png, &info);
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
