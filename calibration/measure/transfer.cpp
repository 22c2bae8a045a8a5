#include <algorithm>
#include <cmath>

#include "calibration/emva/photon_transfer.h"
#include "calibration/measure/steps.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

constexpr int kTransferSteps = 24;
constexpr int kFewestTransferSteps = 10;

// The middle of a frame, where a flood is uniform, less its defects.
std::vector<float> middle_pixels(const RawPixels& frame, const SensorModel& sensor) {
  const int rows = frame.extent(0);
  const int columns = frame.extent(1);
  std::vector<float> pixels;
  auto defect = sensor.defects.begin();
  for (int y = rows / 4; y < rows - rows / 4; ++y) {
    for (int i = y * columns + columns / 4; i < (y + 1) * columns - columns / 4; ++i) {
      while (defect != sensor.defects.end() && *defect < i) ++defect;
      if (defect == sensor.defects.end() || *defect != i) pixels.push_back(frame[i]);
    }
  }
  return pixels;
}

// A frame left from the exposure before is darker by 4 % or more, and so is one that lacks rows.
bool are_equally_lit(double first_dn, double second_dn) {
  return std::abs(first_dn - second_dn) < 0.025 * std::max(first_dn, second_dn) + 1;
}

TransferPoint take_transfer_point(FrameGrabber& grabber, const SensorModel& sensor, int periods,
                                  double black_dn) {
  // Light that flickers never gives an equal pair; that has a finding of its own.
  constexpr int kMostPairs = 3;
  grabber.expose_for(periods);
  const double exposure_s = grabber.exposure().count();
  std::vector<float> first;
  std::vector<float> second;
  for (int pair = 0; pair < kMostPairs; ++pair) {
    first = middle_pixels(grabber.take().pixels, sensor);
    second = middle_pixels(grabber.take().pixels, sensor);
    if (are_equally_lit(mean_of(first) - black_dn, mean_of(second) - black_dn)) break;
  }
  const double mean = (mean_of(first) + mean_of(second)) / 2;
  add_scaled(first, second, -1);
  return {.dose = exposure_s,
          .exposure_s = exposure_s,
          .mean_dn = mean,
          .variance_dn2 = variance_of(first) / 2,
          // Dark current is left in the signal: its electrons are as good as any.
          .dark_mean_dn = black_dn,
          .dark_variance_dn2 = sensor.read_noise_dn * sensor.read_noise_dn};
}

// How far the signal per unit of exposure strays, well below saturation.
Estimate nonlinearity(const std::vector<TransferPoint>& points, double saturation_dn) {
  std::vector<float> rates;
  for (const TransferPoint& point : points) {
    const double signal = point.mean_dn - point.dark_mean_dn;
    const double filled = signal / (saturation_dn - point.dark_mean_dn);
    if (filled > 0.05 && filled < 0.85) rates.push_back(signal / point.dose);
  }
  if (rates.size() < 3) {
    throw io::Error(
        "the display cannot be dimmed enough to measure the camera: lower its "
        "brightness or the camera's gain");
  }
  const auto [least, most] = std::ranges::minmax(rates);
  std::vector<float> steps(rates.size());
  std::adjacent_difference(rates.begin(), rates.end(), steps.begin());
  return {(most - least) / (most + least),
          std::sqrt(variance_of(std::span(steps).subspan(1)) / 2) / mean_of(rates)};
}

// Gives the sensor its gain, and its stated saturation if none was reached.
void fit_gain(Findings& findings, const StatedRig& rig, const std::vector<TransferPoint>& points,
              double bend, bool saturated, SensorModel& sensor) {
  const PhotonTransfer transfer = fit_photon_transfer(points);
  const double gain = sensor.gain_dn_per_e = transfer.gain_dn_per_e;
  // A bent response biases the variance by about twice the bend.
  const double relative_sigma = std::hypot(transfer.gain_sigma / gain, 2 * bend);
  const double noise_e = sensor.read_noise_dn / gain;
  const double capacity_e = (sensor.saturation_dn - points.front().dark_mean_dn) / gain;
  note(findings, {"gain", gain, gain * relative_sigma, "DN/e-"});
  note(findings, {"read_noise", noise_e, noise_e * relative_sigma, "e-", "the camera is noisy"},
       {40, kNeverFails});
  if (!saturated) {
    note(findings, unmeasured("saturation", "even the whole screen is too dim to fill the wells"));
    // No frame of an image comes near it then, but it sets how many are worth averaging.
    const double stated_dn = points.front().dark_mean_dn + gain * rig.nominal.camera.full_well_e;
    sensor.saturation_dn = std::max(sensor.saturation_dn, std::min(stated_dn, rig.full_scale_dn()));
    return;
  }
  note(findings,
       {"saturation", capacity_e, capacity_e * relative_sigma, "e-", "the camera clips early"},
       {4000, -kNeverFails});
}

}  // namespace

Flood find_flood(FrameGrabber& grabber, const StatedRig& rig, const ImageWindow& window,
                 const SensorModel& sensor, const DisplayResponse& response) {
  // One colour allows a third of the light that white does.
  constexpr int kGreen = 1;
  const double black = mean_of(sensor.dark_dn);
  const double wanted = (rig.full_scale_dn() - black) / kTransferSteps;
  const std::span<const float> curve = response.light.slice(kGreen);
  grabber.expose_for(1);

  // The response is too uncertain near black to aim by, so the code is found by bisection.
  int dim = 0;
  int bright = kCodeCount - 1;
  int code = response.code_for(kGreen, 0.015);
  Flood best;
  const auto miss = [&](double level) {
    return std::abs(std::log(std::max(level, 1e-3) / wanted));
  };
  while (code > dim && (best.picture.rgb.empty() || miss(best.dn_per_period) > 0.35)) {
    Flood tried{window.whole_screen({0, static_cast<std::uint8_t>(code), 0})};
    grabber.show(tried.picture);
    tried.dn_per_period = mean_of(middle_pixels(grabber.take().pixels, sensor)) - black;
    const double aim = curve[code] * wanted / std::max(tried.dn_per_period, wanted / 30);
    if (tried.dn_per_period > wanted) {
      bright = code - 1;
    } else {
      dim = code;
    }
    if (best.picture.rgb.empty() || miss(tried.dn_per_period) < miss(best.dn_per_period)) {
      best = std::move(tried);
    }
    code = std::min(std::max<int>(response.code_for(kGreen, aim), dim + 1), bright);
  }
  if (best.dn_per_period <= 0)
    throw io::Error("a lit screen gives no light: is the display blank?");
  return best;
}

StepResult<SensorModel> measure_transfer(FrameGrabber& grabber, const StatedRig& rig,
                                         const Lighting& lighting, const Flood& flood,
                                         SensorModel sensor) {
  const double black = mean_of(sensor.dark_dn);
  const int longest = grabber.periods_in(4 * lighting.longest_dose);
  const int step = std::clamp<int>(
      std::lround((rig.full_scale_dn() - black) / kTransferSteps / flood.dn_per_period), 1,
      std::max(longest / kFewestTransferSteps, 1));
  grabber.show(flood.picture);

  std::vector<TransferPoint> points;
  bool saturated = false;
  for (int periods = step; periods <= longest && !saturated;
       periods += std::max(step, periods / 16)) {
    points.push_back(take_transfer_point(grabber, sensor, periods, black));
    const std::size_t count = points.size();
    saturated = count > 1 && points[count - 1].mean_dn - points[count - 2].mean_dn <
                                 0.03 * step * flood.dn_per_period;
  }
  sensor.saturation_dn = points.back().mean_dn;

  const Estimate bend = nonlinearity(points, sensor.saturation_dn);
  Findings findings;
  note(findings,
       {"nonlinearity", 100 * bend.value, 100 * bend.sigma, "%",
        "the camera's signal is not proportional to its exposure"},
       {2, 6});
  // Only a simulated camera is free of shot noise.
  const bool noisy = points[points.size() / 3].variance_dn2 > 1;
  if (noisy) fit_gain(findings, rig, points, bend.value, saturated, sensor);
  return {std::move(sensor), std::move(findings)};
}

}  // namespace metarig::calibration
