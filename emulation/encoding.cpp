#include "emulation/encoding.h"

#include <algorithm>
#include <cmath>

namespace metarig::emulation {
namespace {

using Words = std::vector<std::uint16_t>;

// For each of the sensor's values, the one that is sent.
Words output_table(const Shot& shot) {
  const int full_scale = (1 << shot.bit_depth) - 1;
  const int bits = shot.format == drivers::PixelFormat::kMono16
                       ? (shot.left_aligned ? 16 : shot.bit_depth)
                       : std::min(wire_bits(shot.format), 12);
  Words table(full_scale + 1);
  for (int value = 0; value <= full_scale; ++value) {
    const double shifted = std::min(value << shot.digital_shift, full_scale);
    const double bent = full_scale * std::pow(shifted / full_scale, shot.gamma);
    table[value] = std::lround(bent) << bits >> shot.bit_depth;
  }
  return table;
}

// Binning adds charge up. The spare pixels around the used ones hold none.
Words cut_region(const io::Array<std::uint16_t>& values, const Shot& shot) {
  const drivers::Region& region = shot.region;
  const Words table = output_table(shot);
  const int full_scale = static_cast<int>(table.size()) - 1;
  const int column_step = shot.bin_columns * shot.decimate_columns;
  const int left = region.left * column_step - shot.spare_columns;
  const int first = std::max(left, 0);
  const int last = std::min(left + region.width * column_step, values.extent(1));
  Words words(static_cast<std::size_t>(region.width) * region.height);
  std::vector<int> line(static_cast<std::size_t>(region.width) * column_step);
  for (int row = 0; row < region.height; ++row) {
    const int top = (region.top + row) * shot.bin_rows * shot.decimate_rows - shot.spare_rows;
    std::ranges::fill(line, 0);
    for (int y = std::max(top, 0); y < std::min(top + shot.bin_rows, values.extent(0)); ++y) {
      const std::span<const std::uint16_t> source = values.slice(y);
      for (int x = first; x < last; ++x) line[x - left] += source[x];
    }
    if (shot.mirrored) std::ranges::reverse(line);
    if (shot.filtered) {
      for (std::size_t x = 0; x + 1 < line.size(); ++x) line[x] = (line[x] + line[x + 1]) / 2;
    }
    const bool paired = shot.bin_columns == 2;
    for (int column = 0; column < region.width; ++column) {
      const int charge = line[column * column_step] + (paired ? line[column * column_step + 1] : 0);
      words[row * region.width + column] = table[std::min(charge, full_scale)];
    }
  }
  return words;
}

}  // namespace

Bytes encode_frame(const io::Array<std::uint16_t>& values, const Shot& shot) {
  const Words words = cut_region(values, shot);
  if (wire_bits(shot.format) == 8) return {words.begin(), words.end()};

  Bytes bytes(payload_bytes(shot.format, words.size()));
  std::uint8_t* out = bytes.data();
  if (wire_bits(shot.format) == 16) {
    const int first_shift = shot.byte_order == std::endian::big ? 8 : 0;
    for (const std::uint16_t word : words) {
      *out++ = word >> first_shift;
      *out++ = word >> (8 - first_shift);
    }
    return bytes;
  }
  const bool low_bits_first = shot.format == drivers::PixelFormat::kMono12p;
  for (std::size_t i = 0; i + 1 < words.size(); i += 2) {
    *out++ = low_bits_first ? words[i] : words[i] >> 4;
    *out++ = (low_bits_first ? words[i] >> 8 : words[i] & 0x0F) | words[i + 1] << 4;
    *out++ = words[i + 1] >> 4;
  }
  return bytes;
}

}  // namespace metarig::emulation
