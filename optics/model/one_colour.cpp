#include "optics/model/one_colour.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>

namespace metarig::optics {
namespace {

template <typename Exists>
std::optional<int> sole_submask(const PerColour& design_nm, Exists exists) {
  const int colour = nearest_colour(design_nm[0]);
  for (int other = 0; other < kColours; ++other) {
    if (design_nm[other] != design_nm[0] || (other != colour && exists(other))) return std::nullopt;
  }
  return colour;
}

}  // namespace

int nearest_colour(double wavelength_nm) {
  const PerColour usual_nm = ColourModel{}.design_wavelength_nm;
  return std::ranges::min({0, 1, 2}, {},
                          [&](int colour) { return std::abs(usual_nm[colour] - wavelength_nm); });
}

std::optional<int> only_colour(const ColourModel& colours) {
  return sole_submask(colours.design_wavelength_nm,
                      [&](int submask) { return colours.crosstalk()[submask] != PerColour{}; });
}

std::optional<int> only_colour(const Mask& mask) {
  // Wavelengths that are not stated are equal too.
  if (!mask.has_phase() || mask.design_wavelength_nm[0] == 0) return std::nullopt;
  return sole_submask(mask.design_wavelength_nm, [&](int submask) {
    return std::ranges::any_of(mask.phase.slice(submask), [](float angle) { return angle != 0; });
  });
}

std::vector<int> submasks_of(const Mask& mask) {
  if (const std::optional<int> only = only_colour(mask)) return {*only};
  return {0, 1, 2};
}

void keep_only(int colour, Crosstalk& crosstalk) {
  for (int submask = 0; submask < kColours; ++submask) {
    if (submask != colour) crosstalk[submask] = {};
  }
}

void keep_only(int colour, io::Array<float>& phase) {
  for (int submask = 0; submask < kColours; ++submask) {
    if (submask != colour) std::ranges::fill(phase.slice(submask), 0.0F);
  }
}

io::Array<float> in_one_colour(const io::Array<float>& kernels, int colour) {
  io::Array<float> summed(kernels.shape());
  const std::size_t taps = kernels.slice(0).size() / kColours;
  bool grey = true;
  for (int k = 0; k < kernels.extent(0); ++k) {
    const std::span<const float> weights = kernels.slice(k);
    for (std::size_t i = 0; i < weights.size(); ++i) {
      summed.slice(k)[colour * taps + i % taps] += weights[i];
      grey = grey && weights[i] == weights[i % taps];
    }
  }
  if (!grey && summed != kernels) {
    spdlog::warn(
        "the bench has only {} light, so each kernel's three colours are summed. That is exact for "
        "grey images only",
        kColourNames[colour]);
  }
  return summed;
}

}  // namespace metarig::optics
