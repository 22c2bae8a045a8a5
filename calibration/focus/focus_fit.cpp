#include "calibration/focus/focus_fit.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "optics/numerics/least_squares.h"

namespace metarig::calibration {
namespace {

std::optional<FocusPeak> fit_focus_peak(const FocusCurve& curve) {
  constexpr int kFewestPoints = 4;
  const std::vector<double>& at = curve.positions_um;
  const double span_um = at.back() - at.front();
  FocusPeak peak;
  peak.position_um.value = at[curve.sharpest()];
  // The second pass is centred on the first one's vertex, where the slope's error is the vertex's.
  for (int pass = 0; pass < 2; ++pass) {
    optics::LeastSquares parabola(3);
    for (std::size_t i = 0; i < at.size(); ++i) {
      const double share = curve.sharpness[i];
      if (share <= 0) continue;
      const double z = (at[i] - peak.position_um.value) / span_um;
      // This weight suits errors that are alike in the sharpness itself.
      parabola.add({1, z, z * z}, 1 / std::sqrt(share), std::pow(share, 3));
    }
    if (parabola.equations() < kFewestPoints) return std::nullopt;
    const optics::LeastSquares::Solution fit = parabola.solve();
    const double bend = fit.value[2];
    if (!(bend > 2 * fit.sigma[2]) || !(fit.value[0] > 0)) return std::nullopt;
    peak.position_um.value -= span_um * fit.value[1] / (2 * bend);
    peak.position_um.sigma = span_um * fit.sigma[1] / (2 * bend);
    peak.height = 1 / (fit.value[0] * fit.value[0]);
    peak.width_um = span_um * std::sqrt(fit.value[0] / bend);
  }
  if (peak.position_um.value < at.front() || peak.position_um.value > at.back())
    return std::nullopt;
  return peak;
}

}  // namespace

double FocusPeak::at(double place_um) const {
  return height / std::pow(1 + std::pow((place_um - position_um.value) / width_um, 2), 2);
}

std::size_t FocusCurve::sharpest() const {
  return std::ranges::max_element(sharpness) - sharpness.begin();
}

// The vertex of a parabola through their logarithms.
double FocusCurve::rough_peak_um() const {
  const std::vector<double>& at = positions_um;
  const std::size_t best = sharpest();
  if (best == 0 || best + 1 == at.size()) return at[best];
  if (!(std::min(sharpness[best - 1], sharpness[best + 1]) > 0)) return at[best];
  const double before = at[best] - at[best - 1];
  const double after = at[best + 1] - at[best];
  const double rise = std::log(sharpness[best] / sharpness[best - 1]) / before;
  const double fall = std::log(sharpness[best] / sharpness[best + 1]) / after;
  if (!(rise + fall > 0)) return at[best];
  return at[best] - before / 2 + (before + after) / 2 * rise / (rise + fall);
}

FocusCurve fit_focus_curve(std::vector<double> positions_um, std::vector<double> sharpness) {
  FocusCurve curve{std::move(positions_um), std::move(sharpness)};
  if (const double top = std::ranges::max(curve.sharpness); top > 0) {
    for (double& value : curve.sharpness) value /= top;
  }
  curve.peak = fit_focus_peak(curve);
  return curve;
}

std::optional<FocalSurface> fit_focal_surface(const std::vector<TileFocus>& tiles) {
  constexpr int kFewestFocusedTiles = 6;
  constexpr double kWorstCondition = 100;
  double reach_mm = 0;
  for (const TileFocus& tile : tiles) reach_mm = std::max(reach_mm, tile.place_mm.length());
  optics::LeastSquares bowl(4);
  for (const auto& [at, position_um] : tiles) {
    if (position_um)
      bowl.add({1, at.x, at.y, at.dot(at) / (reach_mm * reach_mm)}, position_um->value);
  }
  if (bowl.equations() < kFewestFocusedTiles || !(bowl.condition(4) < kWorstCondition)) {
    return std::nullopt;
  }
  const optics::LeastSquares::Solution fit = bowl.solve();
  const auto term = [&](int index) { return Estimate{fit.value[index], fit.sigma[index]}; };
  return FocalSurface{term(1), term(2), term(3)};
}

}  // namespace metarig::calibration
