#include "calibration/emva/photon_transfer.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <set>
#include <span>

#include "drivers/camera.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

using TransferPoints = std::span<const TransferPoint>;

// The variance peaks where clipping sets in. Sought from the bright end, so that a noisy point
// lower down cannot be taken for it; one point that dips does not end the search.
int saturation_point(TransferPoints points) {
  int peak = static_cast<int>(points.size()) - 1;
  for (int i = peak - 1; i >= 0; --i) {
    if (points[i].variance_dn2 >= points[peak].variance_dn2) peak = i;
    // Fully clipped points differ only by chance, so they never end it.
    const bool clipped = points[i].signal_dn() > 0.98 * points.back().signal_dn();
    if (peak - i >= 2 && !clipped) break;
  }
  return peak;
}

struct Proportion {
  double slope = 0;
  double sigma = 0;
};

// Least squares through the origin. The scatter grows with the signal, so each point's own
// residual, corrected for its leverage, stands for its variance.
template <typename X, typename Y>
Proportion fit_proportion(TransferPoints points, X x_of, Y y_of) {
  double xx = 0;
  double xy = 0;
  for (const TransferPoint& point : points) {
    xx += std::pow(std::invoke(x_of, point), 2);
    xy += std::invoke(x_of, point) * std::invoke(y_of, point);
  }
  const double slope = xy / xx;
  double variance = 0;
  for (const TransferPoint& point : points) {
    const double x = std::invoke(x_of, point);
    variance += std::pow(x * (std::invoke(y_of, point) - slope * x) / (xx - x * x), 2);
  }
  return {slope, std::sqrt(variance)};
}

// At no exposure, and no less than what quantisation lets one measure.
double dark_variance(TransferPoints points) {
  constexpr double kSmallestMeasurableDn2 = 0.24;
  std::set<double> exposures;
  std::vector<optics::WeightedPoint> dark;
  for (const TransferPoint& point : points) {
    exposures.insert(point.exposure_s);
    dark.push_back({point.exposure_s, point.dark_variance_dn2});
  }
  const double variance = exposures.size() > 2 ? optics::fit_straight_line(dark).offset : dark[0].y;
  return std::max(variance, kSmallestMeasurableDn2);
}

// Between 5 % and 95 % of saturation, by relative deviations.
void fit_linearity(TransferPoints unsaturated, PhotonTransfer& fit) {
  std::vector<optics::WeightedPoint> used;
  for (const TransferPoint& point : unsaturated) {
    const double signal = point.signal_dn();
    const double share = signal / unsaturated.back().signal_dn();
    if (share >= 0.05 && share <= 0.95) used.push_back({point.dose, signal, 1 / (signal * signal)});
  }
  fit.linear_response = optics::fit_straight_line(used);
  double low = 0;
  double high = 0;
  for (const optics::WeightedPoint& point : used) {
    const double deviation = point.y / fit.linear_response.at(point.x) - 1;
    low = std::min(low, deviation);
    high = std::max(high, deviation);
  }
  fit.linearity_error = (high - low) / 2;
}

}  // namespace

PhotonTransfer fit_photon_transfer(const std::vector<TransferPoint>& points) {
  constexpr int kFewestPoints = 3;
  constexpr double kFittedShare = 0.7;

  PhotonTransfer fit{.saturation_index = saturation_point(points)};
  int fitted = 0;
  for (int i = 0; i < fit.saturation_index; ++i) {
    const double limit = kFittedShare * points[fit.saturation_index].signal_dn();
    if (points[i].signal_dn() <= limit) fitted = i + 1;
  }
  if (fitted < kFewestPoints) {
    throw io::Error(
        "photon transfer needs {} exposures below 70 % of saturation, but has {}; use less light",
        kFewestPoints, fitted);
  }
  fit.last_fitted_index = fitted - 1;

  const TransferPoints linear = TransferPoints(points).first(fitted);
  const Proportion gain =
      fit_proportion(linear, &TransferPoint::signal_dn, &TransferPoint::shot_variance_dn2);
  fit.gain_dn_per_e = gain.slope;
  fit.gain_sigma = gain.sigma;
  fit.responsivity_dn_per_dose =
      fit_proportion(linear, &TransferPoint::dose, &TransferPoint::signal_dn).slope;
  if (!(gain.slope > 0 && fit.responsivity_dn_per_dose > 0 && std::isfinite(gain.sigma))) {
    throw io::Error("photon transfer: signal and noise do not both rise with the light");
  }
  fit.dark_noise_e = std::sqrt(dark_variance(points) - drivers::kQuantisationDn2) / gain.slope;
  fit.saturation_e = fit.responsivity_dn_per_dose * points[fit.saturation_index].dose / gain.slope;
  fit_linearity(TransferPoints(points).first(fit.saturation_index + 1), fit);
  return fit;
}

}  // namespace metarig::calibration
