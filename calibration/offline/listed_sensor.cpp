#include <algorithm>
#include <cmath>

#include "calibration/offline/frame_order.h"
#include "calibration/offline/recording.h"

namespace metarig::calibration {
namespace {

// The level of a frame's brightest pixels, hot ones aside.
double top_level(RawPixels frame, const SensorModel& sensor) {
  constexpr std::size_t kBrightPixels = 100;
  std::uint16_t* nth =
      frame.begin() + std::min(sensor.defects.size() + kBrightPixels, frame.size() - 1);
  std::nth_element(frame.begin(), nth, frame.end(), std::greater<>());
  return *nth;
}

// By the first doubling of the exposure that starts from a fair signal.
Finding judge_listed_nonlinearity(const Recording& recording, const SensorModel& sensor,
                                  const std::vector<int>& whites, const std::vector<double>& tops) {
  constexpr double kFairSignal = 0.1;
  const double black = mean_of(sensor.dark_dn);
  const RawPixels dark = recording.frame(recording
                                             .indices_of(ListedPattern::Use::kDark,
                                                         [](const ListedPattern& pattern) {
                                                           return pattern.dose.refresh_periods == 1;
                                                         })
                                             .front());
  for (std::size_t i = 0; i + 1 < whites.size(); ++i) {
    const double filled = (tops[i] - black) / (sensor.saturation_dn - black);
    const double ratio = recording.exposure(whites[i + 1]) / recording.exposure(whites[i]);
    if (filled < kFairSignal || filled * ratio > 0.9) continue;
    const LightMeter meter(dark, recording.frame(whites[i]), sensor.saturation_dn);
    if (!meter.usable()) continue;
    return judge(
        {"nonlinearity", 100 * std::abs(meter.read(recording.frame(whites[i + 1])) / ratio - 1), 0,
         "%", "the camera's signal is not proportional to the listed exposure"},
        {3, 10});
  }
  return unmeasured("nonlinearity", "no two listed exposures give a fair, unclipped signal");
}

}  // namespace

std::vector<int> Recording::indices_of(
    ListedPattern::Use use, const std::function<bool(const ListedPattern&)>& wanted) const {
  std::vector<int> indices;
  for (int i = 0; i < std::ssize(patterns); ++i) {
    if (patterns[i].use == use && (!wanted || wanted(patterns[i]))) indices.push_back(i);
  }
  return indices;
}

int Recording::white_at(FixedDose dose) const {
  return indices_of(ListedPattern::Use::kWhite,
                    [&](const ListedPattern& pattern) { return pattern.dose == dose; })
      .at(0);
}

StepResult<SensorModel> fit_listed_dark(const StatedRig& rig, const Recording& recording) {
  std::vector<int> darks = recording.indices_of(ListedPattern::Use::kDark);
  std::ranges::stable_sort(darks, {}, [&](int index) { return recording.exposure(index); });
  const auto stack_at = [&](io::Seconds exposure) {
    std::vector<int> alike = darks;
    std::erase_if(alike, [&](int index) { return recording.exposure(index) != exposure; });
    std::size_t next = 0;
    return stack_frames([&] { return recording.frame(alike[next++]); },
                        static_cast<int>(alike.size()));
  };
  const io::Seconds shortest = recording.exposure(darks.front());
  const io::Seconds longest = recording.exposure(darks.back());
  return fit_dark(rig, stack_at(longest), longest, stack_at(shortest), shortest);
}

// The sensor saturates where a longer exposure no longer raises its brightest pixels.
StepResult<SensorModel> fit_listed_saturation(const StatedRig& rig, const Recording& recording,
                                              SensorModel sensor) {
  std::vector<int> whites = recording.indices_of(
      ListedPattern::Use::kWhite,
      [](const ListedPattern& pattern) { return pattern.dose.white_code == 255; });
  std::ranges::sort(whites, {}, [&](int index) { return recording.exposure(index); });
  std::vector<double> tops;
  tops.reserve(whites.size());
  for (const int index : whites) tops.push_back(top_level(recording.frame(index), sensor));
  sensor.saturation_dn = rig.full_scale_dn();
  for (std::size_t i = 0; i < whites.size(); ++i) {
    const bool much_shorter =
        recording.exposure(whites[i]) < 0.7 * recording.exposure(whites.back());
    const double black = mean_of(sensor.dark_dn);
    const bool level = tops[i] - black > 0.95 * (tops.back() - black);
    if (much_shorter && level && tops.back() > 0.2 * rig.full_scale_dn())
      sensor.saturation_dn = tops.back();
  }
  const Finding nonlinearity = judge_listed_nonlinearity(recording, sensor, whites, tops);
  return {std::move(sensor), {nonlinearity}};
}

StepResult<ListedNoise> fit_listed_noise(const Recording& recording, const std::vector<int>& pairs,
                                         const SensorModel& sensor) {
  std::vector<float> gains;
  std::vector<float> squared_changes;
  for (std::size_t pair = 0; pair + 1 < pairs.size(); pair += 2) {
    const RawPixels first = recording.frame(pairs[pair]);
    const RawPixels second = recording.frame(pairs[pair + 1]);
    const double ratio = light_in_frame(second) / light_in_frame(first);
    squared_changes.push_back(std::pow(ratio - 1, 2) / 2);
    const double least = 0.1 * (top_level(first, sensor) - mean_of(sensor.dark_dn));
    double signal = 0;
    double variance = 0;
    for (std::size_t i = 0; i < first.size(); ++i) {
      const double a = first[i] - sensor.dark_dn[i];
      const double b = second[i] - sensor.dark_dn[i];
      if (a + b < 2 * least || std::max(first[i], second[i]) >= sensor.clip_dn()) continue;
      signal += (a + b) / 2;
      variance += std::pow(b - ratio * a, 2) / 2 - std::pow(sensor.read_noise_dn, 2);
    }
    gains.push_back(signal > 0 ? std::max(variance / signal, 0.0) : 0);
  }
  const double flicker = std::sqrt(mean_of(squared_changes));
  Findings findings;
  note(findings,
       {"flicker", 100 * flicker, 100 * flicker / std::sqrt(2.0 * gains.size()), "%",
        "the light varies between frames of one picture"},
       {1.5, 10});
  // Only a simulated camera is free of shot noise.
  constexpr double kLeastGain = 1e-3;
  const Estimate gain = mean_and_error(gains);
  if (gain.value < kLeastGain) return {{flicker}, std::move(findings)};
  const double noise_e = sensor.read_noise_dn / gain.value;
  note(findings, {"gain", gain.value, gain.sigma, "DN/e-"});
  note(findings,
       {"read_noise", noise_e, noise_e * gain.sigma / gain.value, "e-", "the camera is noisy"},
       {40, kNeverFails});
  return {{flicker, gain.value}, std::move(findings)};
}

}  // namespace metarig::calibration
