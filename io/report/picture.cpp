#include "io/report/picture.h"

#include <openssl/evp.h>

#include <algorithm>
#include <cmath>

#include "io/images/image_file.h"

namespace metarig::io {
namespace {

// Five evenly spaced colours of each palette, in the order of the enumeration.
constexpr std::array<std::array<std::uint32_t, 5>, 4> kPaletteStops = {{
    {0x000000, 0x404040, 0x808080, 0xBFBFBF, 0xFFFFFF},
    {0xF1F5FB, 0xB9D2EC, 0x6FA3D6, 0x2F6BB0, 0x123A6B},
    {0x14458C, 0x74A9D8, 0xFAFAFA, 0xEC9272, 0x9C1720},
    {0xE6DEE6, 0x5C7CBA, 0x2E1638, 0xB45A4E, 0xE6DEE6},
}};

}  // namespace

std::array<std::uint8_t, 3> palette_colour(Palette palette, double share) {
  const auto& stops = kPaletteStops[static_cast<int>(palette)];
  const double position = share > 0 ? 4 * std::min(share, 1.0) : 0;
  const int stop = std::min(static_cast<int>(position), 3);
  std::array<std::uint8_t, 3> colour{};
  for (int channel = 0; channel < 3; ++channel) {
    const auto level = [&](int i) { return (stops[i] >> (16 - 8 * channel) & 0xFF) * 1.0; };
    colour[channel] = std::lround(std::lerp(level(stop), level(stop + 1), position - stop));
  }
  return colour;
}

Array<std::uint8_t> colourise(const Array<float>& values, Palette palette, double low,
                              double high) {
  Array<std::uint8_t> pixels({values.extent(0), values.extent(1), 3});
  std::uint8_t* out = pixels.data();
  for (const float value : values) {
    const double share = high > low ? (value - low) / (high - low) : 0.5;
    out = std::ranges::copy(palette_colour(palette, share), out).out;
  }
  return pixels;
}

Array<std::uint8_t> mosaic(const std::vector<Array<float>>& tiles, int columns, Palette palette,
                           double low, double high) {
  constexpr std::uint8_t kLineGrey = 0xC8;
  constexpr int kLeastTilePx = 18;
  const int zoom = std::max(1, kLeastTilePx / tiles.at(0).extent(1));
  const int height = zoom * tiles[0].extent(0);
  const int width = zoom * tiles[0].extent(1);
  const int count = static_cast<int>(tiles.size());
  const int rows = (count - 1) / columns + 1;
  Array<std::uint8_t> pixels({rows * (height + 1) + 1, columns * (width + 1) + 1, 3}, kLineGrey);
  for (int i = 0; i < count; ++i) {
    const Array<std::uint8_t> tile = colourise(tiles[i], palette, low, high);
    const int top = 1 + i / columns * (height + 1);
    const int left = 1 + i % columns * (width + 1);
    for (int y = 0; y < height; ++y) {
      for (int x = 0; x < width; ++x) {
        std::copy_n(&tile(y / zoom, x / zoom, 0), 3, &pixels(top + y, left + x, 0));
      }
    }
  }
  return pixels;
}

Array<float> shrink(const Array<float>& values, int longest_side) {
  const int height = values.extent(0);
  const int width = values.extent(1);
  const int block = (std::max(height, width) - 1) / longest_side + 1;
  Array<float> means({(height - 1) / block + 1, (width - 1) / block + 1});
  for (int y = 0; y < height; ++y) {
    const int block_rows = std::min(block, height - y / block * block);
    for (int x = 0; x < width; ++x) {
      const int block_columns = std::min(block, width - x / block * block);
      means(y / block, x / block) += values(y, x) / (block_rows * block_columns);
    }
  }
  return means;
}

Array<std::uint8_t> psf_picture(const Array<float>& psf, float peak) {
  Array<std::uint8_t> pixels({psf.extent(1), psf.extent(2), 3});
  for (int colour = 0; colour < 3; ++colour) {
    const std::span<const float> plane = psf.slice(colour);
    for (std::size_t i = 0; i < plane.size(); ++i) {
      const float share = plane[i] > 0 ? std::min(plane[i] / peak, 1.0F) : 0;
      pixels[3 * i + colour] = std::lround(255 * std::sqrt(share));
    }
  }
  return pixels;
}

std::string png_data_uri(const Array<std::uint8_t>& pixels) {
  const std::string png = encode_png(pixels);
  std::string encoded(4 * (png.size() / 3 + 1) + 1, '\0');
  encoded.resize(EVP_EncodeBlock(reinterpret_cast<unsigned char*>(encoded.data()),
                                 reinterpret_cast<const unsigned char*>(png.data()),
                                 static_cast<int>(png.size())));
  return "data:image/png;base64," + encoded;
}

}  // namespace metarig::io
