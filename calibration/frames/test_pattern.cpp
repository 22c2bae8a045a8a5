#include "calibration/frames/test_pattern.h"

#include <algorithm>
#include <cmath>

#include "io/seed.h"

namespace metarig::calibration {
namespace {

// From -1 to 1.
double lattice_value(std::uint64_t seed, int row, int column) {
  return static_cast<double>(io::derive_seed(io::derive_seed(seed, row), column)) * 0x1p-63 - 1;
}

// Random values on a lattice of `spacing` pixels, interpolated.
double value_noise(std::uint64_t seed, int y, int x, int spacing) {
  const auto along_row = [&](int row) {
    return std::lerp(lattice_value(seed, row, x / spacing),
                     lattice_value(seed, row, x / spacing + 1), 1.0 * (x % spacing) / spacing);
  };
  return std::lerp(along_row(y / spacing), along_row(y / spacing + 1),
                   1.0 * (y % spacing) / spacing);
}

double octaves(std::uint64_t seed, int y, int x, std::span<const double> amplitudes) {
  double sum = 0;
  for (int octave = 0; octave < std::ssize(amplitudes); ++octave) {
    sum += amplitudes[octave] * value_noise(io::derive_seed(seed, octave), y, x, 1 << octave);
  }
  return sum;
}

}  // namespace

io::Array<std::uint8_t> test_pattern(const optics::Layer& layer, PatternKind kind,
                                     std::uint64_t seed) {
  static constexpr std::array kHarshOctaves{0.45, 0.25, 0.25, 0.25, 0.25, 0.25, 0.25};
  static constexpr std::array kNaturalOctaves{0.06, 0.12, 0.18, 0.2, 0.2, 0.2, 0.15};
  constexpr double kNaturalSaturation = 0.35;
  io::Array<std::uint8_t> image({optics::kColours, layer.image_height, layer.image_width});
  for (int y = 0; y < layer.image_height; ++y) {
    for (int x = 0; x < layer.image_width; ++x) {
      const bool harsh = kind == PatternKind::kHarsh;
      const double grey = harsh ? 0 : octaves(io::derive_seed(seed, "grey"), y, x, kNaturalOctaves);
      for (int colour = 0; colour < optics::kColours; ++colour) {
        const std::uint64_t own = io::derive_seed(seed, colour);
        const double value = harsh
                                 ? octaves(own, y, x, kHarshOctaves)
                                 : grey + kNaturalSaturation * octaves(own, y, x, kNaturalOctaves);
        image(colour, y, x) = std::lround(255 * std::clamp(0.5 + value, 0.0, 1.0));
      }
    }
  }
  return image;
}

io::Array<float> light_of_codes(const io::Array<std::uint8_t>& codes) {
  io::Array<float> light(codes.shape());
  std::ranges::transform(codes, light.begin(), [](float code) { return code / 255; });
  return light;
}

io::Array<std::uint8_t> validation_pattern(const optics::Layer& layer, std::uint64_t seed,
                                           int index) {
  return test_pattern(layer, PatternKind::kNatural,
                      io::derive_seed(io::derive_seed(seed, "validation"), index));
}

}  // namespace metarig::calibration
