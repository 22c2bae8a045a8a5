#include <algorithm>
#include <cmath>
#include <map>

#include "calibration/offline/recording.h"
#include "io/error.h"
#include "optics/model/one_colour.h"
#include "optics/numerics/line_fit.h"

namespace metarig::calibration {
namespace {

// Whether so much of its light is clipped that the rest cannot be read by. The zero order may clip.
bool is_washed_out(const RawPixels& frame, const SensorModel& sensor) {
  const auto above = [&](double level) {
    return std::ranges::count_if(frame, [&](std::uint16_t value) { return value >= level; });
  };
  return above(sensor.clip_dn()) - std::ssize(sensor.defects) > above(sensor.clip_dn() / 4) / 4;
}

// A meter reads only by the parts of its frame that could take twice the light; here none has more.
LightMeter meter_for_dimmer_frames(const RawPixels& dark, const RawPixels& lit,
                                   const SensorModel& sensor) {
  return {dark, lit, 2 * sensor.clip_dn()};
}

// The light of each listed code, as a share of the brightest's that does not wash the frame out.
std::map<int, double> listed_levels(const Recording& recording, int colour, const RawPixels& dark,
                                    const SensorModel& sensor) {
  std::vector<int> frames =
      recording.indices_of(ListedPattern::Use::kResponse,
                           [&](const ListedPattern& pattern) { return pattern.colour == colour; });
  const auto code_of = [&](int index) { return recording.patterns[index].dose.white_code; };
  std::ranges::sort(frames, {}, code_of);
  constexpr std::size_t kFewestLevels = 4;
  while (is_washed_out(recording.frame(frames.back()), sensor)) {
    frames.pop_back();
    if (frames.size() >= kFewestLevels) continue;
    throw io::Error("the camera clips at any brightness: dim the display or add a neutral filter");
  }
  const LightMeter meter = meter_for_dimmer_frames(dark, recording.frame(frames.back()), sensor);
  std::map<int, double> levels{{0, 0}};
  for (const int index : frames)
    levels[code_of(index)] = std::max(meter.read(recording.frame(index)), 0.0);
  return levels;
}

struct ListedCurve {
  double gamma = 1;
  double largest_fall = 0;
};

// Between the levels, and beyond the last, the curve follows its overall gamma.
ListedCurve fill_curve(const std::map<int, double>& levels, std::span<float> light) {
  const auto [top_code, top] = *levels.rbegin();
  const auto [half_code, half] = *levels.lower_bound(top_code / 2);
  ListedCurve curve{std::log(std::clamp(half / top, 0.02, 0.9)) /
                    std::log(1.0 * half_code / top_code)};
  const auto root = [&](double value) { return std::pow(value, 1 / curve.gamma); };
  for (int code = 1; code < kCodeCount; ++code) {
    double value = top * std::pow(1.0 * code / top_code, curve.gamma);
    if (const auto high = levels.lower_bound(code); high != levels.end()) {
      const auto low = std::prev(high);
      const double share = 1.0 * (code - low->first) / (high->first - low->first);
      value = std::pow(std::lerp(root(low->second), root(high->second), share), curve.gamma);
    }
    curve.largest_fall = std::max(curve.largest_fall, (light[code - 1] - value) / top);
    light[code] = std::max(static_cast<float>(value), light[code - 1]);
  }
  const float full = light.back();
  for (float& value : light) value /= full;
  return curve;
}

}  // namespace

StepResult<DisplayResponse> fit_listed_response(const Recording& recording,
                                                const optics::Mask& mask,
                                                const SensorModel& sensor) {
  const std::vector<int> fullest = recording.indices_of(
      ListedPattern::Use::kResponse,
      [](const ListedPattern& pattern) { return pattern.dose.white_code == 255; });
  RawPixels dark(sensor.dark_dn.shape());
  std::ranges::transform(sensor.dark_dn, dark.begin(),
                         [](float dn) { return std::lround(std::max(dn, 0.0F)); });
  // Clipping only makes a colour's share of white look larger.
  const LightMeter white(
      dark, recording.frame(recording.white_at(recording.patterns[fullest[0]].dose)), 1e9);

  io::Array<float> light({optics::kColours, kCodeCount});
  std::vector<int> lit;
  std::vector<float> gammas;
  double fall = 0;
  for (const int index : fullest) {
    const int colour = recording.patterns[index].colour;
    if (white.read(recording.frame(index)) < kLeastLitShare) continue;
    const ListedCurve curve =
        fill_curve(listed_levels(recording, colour, dark, sensor), light.slice(colour));
    lit.push_back(colour);
    gammas.push_back(curve.gamma);
    fall = std::max(fall, curve.largest_fall);
  }
  if (lit.size() < (mask.has_phase() && !optics::only_colour(mask) ? optics::kColours : 1)) {
    throw io::Error(
        "only {} of the display's colours reach the camera: check its cable and the filter",
        lit.size());
  }
  auto [response, findings] = with_unlit_colours(std::move(light), lit);
  const Estimate gamma = mean_and_error(gammas);
  note(findings, {"display_gamma", gamma.value, gamma.sigma});
  note(findings,
       {"response_fall", 100 * fall, 0, "%",
        "a higher code gave less light: look for swapped frames, and turn off the display's "
        "power limit"},
       {2, 6});
  return {std::move(response), std::move(findings)};
}

// Blank pictures follow others of many brightnesses, so a trace of those shows as a slope.
Findings judge_trace_of_previous(const Recording& recording, int white, const SensorModel& sensor,
                                 const DisplayResponse& response) {
  const std::vector<int> darks = recording.indices_of(
      ListedPattern::Use::kDark,
      [](const ListedPattern& pattern) { return pattern.dose.refresh_periods == 1; });
  const auto drive = [&](int index) {
    double sum = 0;
    const io::Array<std::uint8_t>& codes = recording.patterns[index].picture.rgb;
    for (std::size_t i = 0; i < codes.size(); ++i)
      sum += response.light(i % optics::kColours, codes[i]);
    return sum;
  };
  const LightMeter meter(recording.frame(darks[0]), recording.frame(white), 2 * sensor.clip_dn());
  const double white_light = drive(white) * recording.patterns[white].dose.refresh_periods;
  std::vector<optics::WeightedPoint> points;
  points.reserve(darks.size());
  for (const int dark : darks) {
    points.push_back(
        {dark > 0 ? drive(dark - 1) : 0, white_light * meter.read(recording.frame(dark))});
  }
  const optics::StraightLine line = optics::fit_straight_line(points);
  std::vector<float> drives;
  std::vector<float> residuals;
  for (const optics::WeightedPoint& point : points) {
    drives.push_back(point.x);
    residuals.push_back(point.y - line.at(point.x));
  }
  const double sigma =
      100 * std::sqrt(variance_of(residuals) / (variance_of(drives) * drives.size()));
  return {judge({"previous_picture", 100 * line.slope, sigma, "%",
                 "frames hold a trace of the picture before: wait longer after each change"},
                {0.3 + 3 * sigma, 3 + 3 * sigma})};
}

}  // namespace metarig::calibration
