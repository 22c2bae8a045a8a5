#include <algorithm>
#include <cmath>
#include <deque>
#include <map>

#include "calibration/measure/steps.h"
#include "io/error.h"
#include "optics/model/one_colour.h"

namespace metarig::calibration {
namespace {

constexpr int kTopCode = kCodeCount - 1;

double signed_power(double value, double exponent) {
  return std::copysign(std::pow(std::abs(value), exponent), value);
}

// The light of an image that is filled with one colour, as a share of white's.
using LightReader = std::function<double(Codes)>;

double additivity_error(const LightReader& read, Codes white) {
  const auto [red, green, blue] = white;
  double sum = 0;
  for (const Codes& alone : {Codes{red, 0, 0}, Codes{0, green, 0}, Codes{0, 0, blue}}) {
    sum += read(alone);
  }
  return std::abs(read(white) / sum - 1);
}

// One colour's response, measured at as few codes as its shape allows. Between them it follows
// the colour's overall gamma.
class ResponseCurve {
 public:
  ResponseCurve(const LightReader& reader, io::Seconds reading_time, double flicker, int colour)
      : reader_(reader),
        reading_time_(reading_time),
        flicker_(flicker),
        colour_(colour),
        full_(read(kTopCode)) {
    constexpr double kLeastShareOfWhite = 1e-3;
    if (full_ < kLeastShareOfWhite) {
      throw io::Error(
          "no {} light reaches the camera: check the display's cable and the filter. A bench with "
          "one colour needs a single optics.design_wavelength_nm, and a mask made or imported with "
          "that",
          optics::kColourNames[colour]);
    }
    light_ = {{0, 0}, {kTopCode, 1}};
    constexpr int kMiddle = 128;
    gamma_ = std::log(std::clamp(measure(kMiddle), 0.02, 0.9)) / std::log(1.0 * kMiddle / kTopCode);
  }

  // Halves each gap until its middle is where it was expected. Returns the RMS surprise in the
  // gaps that were not halved again.
  double refine() {
    constexpr int kWidestGap = 16;
    constexpr std::size_t kMostCodes = 72;
    const double tolerance = 0.0015 + 3 * flicker_;
    std::deque<std::pair<int, int>> gaps{{0, 128}, {128, kTopCode}};
    std::vector<float> squared_surprises{0};
    for (; !gaps.empty(); gaps.pop_front()) {
      const auto [low, high] = gaps.front();
      if (high - low < 2) continue;
      const int middle = (low + high + 1) / 2;
      const double expected = at(middle);
      const double surprise = std::abs(measure(middle) - expected);
      const bool affordable = light_.size() + gaps.size() < kMostCodes;
      if (high - low > 2 * kWidestGap || (surprise > tolerance && affordable)) {
        gaps.insert(gaps.end(), {{low, middle}, {middle, high}});
      } else {
        squared_surprises.push_back(surprise * surprise);
      }
    }
    return std::sqrt(mean_of(squared_surprises));
  }

  // Of a run of neighbouring codes, the share that give no more light than the one before.
  double merged_share() {
    constexpr int kFirst = 176;
    constexpr int kSteps = 8;
    const double usual_step = (measure(kFirst + kSteps) - measure(kFirst)) / kSteps;
    int merged = 0;
    for (int code = kFirst; code < kFirst + kSteps; ++code) {
      const double step = measure(code + 1) - measure(code);
      if (step < usual_step / 4 && usual_step > 4 * flicker_) ++merged;
    }
    return 1.0 * merged / kSteps;
  }

  double at(int code) const {
    const auto high = light_.lower_bound(code);
    if (high->first == code) return high->second;
    const auto low = std::prev(high);
    return signed_power(
        std::lerp(signed_power(low->second, 1 / gamma_), signed_power(high->second, 1 / gamma_),
                  1.0 * (code - low->first) / (high->first - low->first)),
        gamma_);
  }

  double gamma() const { return gamma_; }

 private:
  double read(int code) {
    Codes codes{};
    codes[colour_] = code;
    return reader_(codes);
  }

  double measure(int code) {
    if (light_.contains(code)) return light_[code];
    // A display drifts by a few per cent in a quarter of an hour.
    constexpr io::Seconds kSteadyFor{20};
    unchecked_ += reading_time_;
    if (unchecked_ > kSteadyFor) {
      full_ = read(kTopCode);
      unchecked_ = {};
    }
    return light_[code] = read(code) / full_;
  }

  const LightReader& reader_;
  io::Seconds reading_time_;
  double flicker_;
  int colour_;
  double full_;
  io::Seconds unchecked_{};  // of exposure, since full_ was read
  double gamma_ = 1;
  std::map<int, double> light_;
};

// Optics that are not ours may pass one colour alone.
std::vector<int> lit_colours(const LightReader& read, const optics::Mask& mask) {
  if (const std::optional<int> only = optics::only_colour(mask)) return {*only};
  std::vector<int> lit;
  for (int colour = 0; colour < optics::kColours; ++colour) {
    Codes codes{};
    codes[colour] = kTopCode;
    if (mask.has_phase() || read(codes) > kLeastLitShare) {
      lit.push_back(colour);
    }
  }
  if (lit.empty()) throw_display_lost();
  return lit;
}

}  // namespace

StepResult<DisplayResponse> with_unlit_colours(io::Array<float> light,
                                               const std::vector<int>& lit) {
  Findings findings;
  for (int colour = 0; colour < optics::kColours; ++colour) {
    if (std::ranges::count(lit, colour) > 0) continue;
    std::ranges::copy(light.slice(lit.front()), light.slice(colour).begin());
    note(findings, unmeasured(fmt::format("{}_response", optics::kColourNames[colour]),
                              "next to no light of this colour reaches the camera"));
  }
  return {{std::move(light)}, std::move(findings)};
}

StepResult<DisplayResponse> measure_response(FrameGrabber& grabber, const StatedRig& rig,
                                             const MountedMask& mounted,
                                             const Reference& reference) {
  const LightReader read = [&](Codes codes) {
    grabber.show(mounted.window.filled(codes));
    return reference.meter.read(grabber.take().pixels);
  };
  io::Array<float> light({optics::kColours, kCodeCount});
  std::vector<float> gammas;

  double error = 0;
  double merged = 0;
  const std::vector<int> lit = lit_colours(read, mounted.mask);
  for (const int colour : lit) {
    ResponseCurve curve(read, grabber.exposure() * reference.frames, reference.flicker, colour);
    error = std::max(error, curve.refine());
    merged = std::max(merged, curve.merged_share());
    for (int code = 1; code < kCodeCount; ++code) {
      light(colour, code) = std::clamp<float>(curve.at(code), light(colour, code - 1), 1);
    }
    gammas.push_back(curve.gamma());
  }

  auto [response, findings] = with_unlit_colours(std::move(light), lit);
  const auto idle_top_codes = std::ranges::count_if(
      response.light.slice(1), [&](float share) { return share > 0.998 - 2 * reference.flicker; });
  // At the brightest white that capture may use.
  const double additivity = additivity_error(read, response.white_codes(rig.options.brightness));

  const Estimate gamma = mean_and_error(gammas);
  note(findings, {"display_gamma", gamma.value, gamma.sigma});
  note(findings,
       {"response_error", 100 * error, 100 * reference.flicker, "%",
        "the display's response is too rough to undo fully"},
       {0.5, 5});
  note(findings,
       {"clipped_codes", idle_top_codes - 1.0, 1, "codes",
        "the display uses limited range (16–235), which is undone at the cost of "
        "levels"},
       {10, kNeverFails});
  note(findings,
       {"merged_codes", 100 * merged, 100.0 / 16, "%",
        "neighbouring codes give the same light, which cannot be undone"},
       {20, kNeverFails});
  note(findings,
       {"additivity_error", 100 * additivity, 100 * std::sqrt(2) * reference.flicker, "%",
        "white is not the sum of red, green and blue, which cannot be undone"},
       {2, 25});
  return {std::move(response), std::move(findings)};
}

}  // namespace metarig::calibration
