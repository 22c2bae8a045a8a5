#include "optics/model/shared_lens.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

namespace metarig::optics {
namespace {

constexpr double kFullTurn = 2 * std::numbers::pi;
// Keeps the sectors' edges off the axes of the period, also when the shares are equal.
constexpr double kFirstEdgeTurns = 0.06;

// How far a coordinate travels around a sector's outline, in radii, halved: for a convex outline,
// its extent.
double sector_extent(const SharedLens& lens, int submask, double (*coordinate)(double)) {
  constexpr int kSteps = 256;
  if (lens.area_share[submask] == 1) return 2;
  const double first = lens.first_turns(submask);
  double last = 0;
  double travel = 0;
  for (int step = 0; step <= kSteps; ++step) {
    const double now = coordinate(kFullTurn * (first + lens.span_turns(submask) * step / kSteps));
    travel += std::abs(now - last);
    last = now;
  }
  return (travel + std::abs(last)) / (lens.opposed ? 1 : 2);
}

}  // namespace

double SharedLens::first_turns(int submask) const {
  double turns = kFirstEdgeTurns;
  for (int before = 0; before < submask; ++before) turns += span_turns(before);
  return turns;
}

double SharedLens::periods(int submask) const {
  return area_share[submask] * std::numbers::pi * std::pow(diameter_periods[submask] / 2, 2);
}

// An aperture moved sideways loses overlap with itself in proportion to its height.
double SharedLens::width_periods(int submask) const {
  const double height = sector_extent(*this, submask, [](double angle) { return std::sin(angle); });
  return periods(submask) / (height * diameter_periods[submask] / 2);
}

double SharedLens::height_periods(int submask) const {
  const double width = sector_extent(*this, submask, [](double angle) { return std::cos(angle); });
  return periods(submask) / (width * diameter_periods[submask] / 2);
}

std::optional<int> SharedLens::submask_at(double x, double y) const {
  if (x * x + y * y > 1) return std::nullopt;
  double turns = std::atan2(y, x) / kFullTurn - kFirstEdgeTurns;
  if (opposed) turns *= 2;
  turns -= std::floor(turns);
  if (turns < area_share[0]) return 0;
  return turns < area_share[0] + area_share[1] ? 1 : 2;
}

SharedLens share_lens(double f_number, double display_pitch_um, const PerColour& wavelength_nm,
                      const PerColour& weights) {
  const double total = std::reduce(weights.begin(), weights.end());
  SharedLens lens;
  for (int submask = 0; submask < kColours; ++submask) {
    lens.area_share[submask] = weights[submask] / total;
    lens.diameter_periods[submask] = display_pitch_um * 1e3 / (wavelength_nm[submask] * f_number);
  }
  return lens;
}

SharedLens narrowed(SharedLens lens, const PerColour& diameter_periods) {
  for (double& waves : lens.refocus_waves) {
    waves *= std::pow(diameter_periods[0] / lens.diameter_periods[0], 2);
  }
  lens.diameter_periods = diameter_periods;
  return lens;
}

bool has_room(const SharedLens& lens) {
  for (int submask = 0; submask < kColours; ++submask) {
    if (lens.area_share == kNoCrosstalk[submask]) return lens.periods(submask) >= kFewestPeriods;
  }
  return std::min({lens.periods(0), lens.periods(1), lens.periods(2)}) >= kFewestPeriods;
}

PerColour solid_angles_sr(const std::optional<SharedLens>& lens, double display_pitch_um,
                          const PerColour& wavelength_nm) {
  PerColour angles{};
  for (int submask = 0; submask < kColours; ++submask) {
    angles[submask] = std::pow(wavelength_nm[submask] * 1e-3 / display_pitch_um, 2) *
                      (lens ? lens->periods(submask) : 1);
  }
  return angles;
}

}  // namespace metarig::optics
