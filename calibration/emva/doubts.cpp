#include "calibration/emva/doubts.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace metarig::calibration {
namespace {

using Doubts = std::vector<std::string>;

void doubt_efficiency(const EmvaResult& result, Doubts& doubts) {
  constexpr double kLeastPlausible = 0.01;
  constexpr double kMostPlausibleNonlinearity = 0.1;
  const double efficiency = result.quantum_efficiency();
  if (!result.photons_known) {
    doubts.emplace_back(
        "the photon count is the same at every exposure, so there is no quantum efficiency; each "
        "'b' line needs the photons per pixel of its whole exposure");
  } else if (efficiency > 1 || efficiency < kLeastPlausible) {
    doubts.push_back(fmt::format(
        "a quantum efficiency of {:.4g} % is {}; check that the 'b' lines give photons per pixel, "
        "and that the camera neither filters noise nor applies a gamma",
        100 * efficiency, efficiency > 1 ? "impossible" : "implausible"));
  }
  if (result.transfer.linearity_error > kMostPlausibleNonlinearity) {
    doubts.push_back(
        fmt::format("the signal strays {:.3g} % from proportion to the light, so the other figures "
                    "mean little; "
                    "check the photon counts, and that gamma is off",
                    100 * result.transfer.linearity_error));
  }
}

// The limits are judgement: industrial cameras expose for a microsecond at the least, and a sensor
// at room temperature collects tens to thousands of electrons a second.
void doubt_exposures(const EmvaResult& result, Doubts& doubts) {
  constexpr double kShortestS = 0.5e-6;
  constexpr double kShortestLongestS = 100e-6;
  constexpr double kLongestS = 3600;
  constexpr double kMostDarkCurrent = 1e5;
  const auto [first, last] = std::ranges::minmax(result.points, {}, &TransferPoint::exposure_s);
  const double current = result.dark_current_e_per_s.value_or(0);
  if ((first.exposure_s > 0 && first.exposure_s < kShortestS) ||
      last.exposure_s < kShortestLongestS || last.exposure_s > kLongestS) {
    doubts.push_back(fmt::format(
        "exposures of {:g} to {:g} can hardly be in nanoseconds, as a descriptor's must; if they "
        "are not, the dark current is wrong by the same factor",
        1e9 * first.exposure_s, 1e9 * last.exposure_s));
  } else if (current > kMostDarkCurrent) {
    doubts.push_back(
        fmt::format("a dark current of {:.3g} e⁻/s is implausible; check that the exposures are in "
                    "nanoseconds, and that no light reaches the dark frames",
                    current));
  }
  if (current < 0) {
    doubts.push_back(fmt::format(
        "a negative dark current ({:.3g} e⁻/s) is impossible: the camera corrects its black level, "
        "or the exposures are too short to show one; add 'dc' series of a second or more",
        current));
  }
}

void doubt_black_level(const EmvaResult& result, Doubts& doubts) {
  constexpr double kLeastSigmasAboveZero = 2;
  const TransferPoint& darkest = result.points.front();
  if (darkest.dark_mean_dn > kLeastSigmasAboveZero * std::sqrt(darkest.dark_variance_dn2)) return;
  doubts.emplace_back(
      "the dark frames are clipped at zero, which hides noise and DSNU; raise the black level");
}

}  // namespace

std::vector<std::string> doubts_about(const EmvaResult& result) {
  Doubts doubts;
  doubt_efficiency(result, doubts);
  doubt_exposures(result, doubts);
  doubt_black_level(result, doubts);
  if (!result.saturated) {
    doubts.emplace_back("the series ends before saturation, so that figure is a lower bound");
  }
  return doubts;
}

}  // namespace metarig::calibration
