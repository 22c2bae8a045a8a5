#pragma once

#include <array>
#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "rigs/simulated/imager.h"
#include "tests/support/small_rig.h"
#include "tests/support/support.h"

// Pictures, masks and statistics for the tests of the simulator.
namespace metarig::tests {

using Codes = std::array<std::uint8_t, optics::kColours>;
using Overrides = std::vector<std::string>;
using Pixels = io::Array<std::uint16_t>;
using rigs::ComplexPoint;

inline constexpr Codes kWhite = {255, 255, 255};
inline constexpr double kPi = std::numbers::pi;

// Within `share` of `value`, with no absolute allowance.
inline doctest::Approx about(double value, double share) {
  return doctest::Approx(value).epsilon(share).scale(0);
}

// The small ideal rig with a 16-bit camera that counts electrons from a black level of 1000.
// `changes` are keys under [simulation], or elsewhere when they start with a slash.
inline SmallRig counting_rig(const Overrides& changes, std::string_view kind = "ideal") {
  Overrides all = {"camera.bit_depth=16", "simulation.sensor.gain_dn_per_e=1",
                   "simulation.sensor.black_level_dn=1000", "simulation.sensor.full_well_e=1e6",
                   "simulation.brightness_e_per_s=1e6"};
  for (const std::string& change : changes) {
    all.push_back(change.starts_with('/') ? change.substr(1) : "simulation." + change);
  }
  return SmallRig(kind, all);
}
inline constexpr double kCountingBlack = 1000;

// On the small rig's panel, with its corner (x, y) pixels from the centre.
inline drivers::Picture patch(int x, int y, int width, int height, Codes codes = kWhite) {
  drivers::Picture picture{96 + y, 128 + x, io::Array<std::uint8_t>({height, width, 3})};
  for (std::size_t i = 0; i < picture.rgb.size(); ++i) picture.rgb[i] = codes[i % 3];
  return picture;
}
inline drivers::Picture whole_screen(Codes codes = kWhite) {
  return patch(-128, -96, 256, 192, codes);
}

// Each sub-mask is a prism that moves a point by its `shifts`, in display pixels.
inline optics::Mask prism_mask(const std::array<ComplexPoint, optics::kColours>& shifts,
                               int size = 128) {
  optics::Mask mask{.phase = io::Array<float>({optics::kColours, size, size})};
  float* phase = mask.phase.data();
  for (const ComplexPoint shift : shifts) {
    for (int i = 0; i < size * size; ++i) {
      const int row = i / size;
      *phase++ = -2 * kPi * (shift.real() * (i % size) + shift.imag() * row) / size;
    }
  }
  return mask;
}

struct Moments {
  double mean = 0;
  double variance = 0;
  double third = 0;
};

template <typename Values>
Moments moments_of(const Values& values) {
  const auto count = static_cast<double>(values.size());
  Moments moments;
  for (const double value : values) moments.mean += value / count;
  for (const double value : values) {
    const double deviation = value - moments.mean;
    moments.variance += deviation * deviation / count;
    moments.third += deviation * deviation * deviation / count;
  }
  return moments;
}

// The light within `reach` pixels of `place`, along each axis.
struct Spot {
  double sum = 0;
  ComplexPoint centroid;
};

inline Spot spot_at(const Pixels& frame, ComplexPoint place, int reach) {
  Spot spot;
  const ComplexPoint middle(std::round(place.real()), std::round(place.imag()));
  for (int y = middle.imag() - reach; y <= middle.imag() + reach; ++y) {
    for (int x = middle.real() - reach; x <= middle.real() + reach; ++x) {
      const double light = frame(y, x) - kCountingBlack;
      spot.sum += light;
      spot.centroid += light * ComplexPoint(x, y);
    }
  }
  spot.centroid /= spot.sum;
  return spot;
}

// The mean light of the 21×21 pixels in the middle of a frame.
inline double middle_level(const Pixels& frame) {
  return spot_at(frame, ComplexPoint(frame.extent(1), frame.extent(0)) / 2.0, 10).sum / (21 * 21);
}

// 10 ms bring a white screen to 10,000 e⁻ on a counting rig.
inline Pixels photograph(const SmallRig& rig, const drivers::Picture& picture,
                         const optics::Mask* mask = nullptr, double seconds = 0.01) {
  return rigs::Imager(rig.truth, mask)
      .photograph(picture, io::Seconds(seconds), rig.truth.camera.gain_db, 0);
}

}  // namespace metarig::tests
