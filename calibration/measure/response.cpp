#include <algorithm>
#include <cmath>
#include <deque>
#include <map>

#include "calibration/measure/steps.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

constexpr int kTopCode = kCodeCount - 1;

double signed_power(double value, double exponent) {
  return std::copysign(std::pow(std::abs(value), exponent), value);
}

double read_filled(Workbench& bench, const Reference& reference, Codes codes) {
  bench.grabber.show(bench.window.filled(codes));
  return reference.meter.read(bench.grabber.take().pixels);
}

// At the brightest white that capture may use.
double additivity_error(Workbench& bench, const Reference& reference) {
  const auto [red, green, blue] = bench.result.response.white_codes(bench.options.brightness);
  double sum = 0;
  for (const Codes& alone : {Codes{red, 0, 0}, Codes{0, green, 0}, Codes{0, 0, blue}}) {
    sum += read_filled(bench, reference, alone);
  }
  return std::abs(read_filled(bench, reference, {red, green, blue}) / sum - 1);
}

// One colour's response, measured at as few codes as its shape allows. Between them it follows
// the colour's overall gamma.
class ResponseCurve {
 public:
  ResponseCurve(Workbench& bench, const Reference& reference, int colour)
      : bench_(bench), reference_(reference), colour_(colour), full_(read(kTopCode)) {
    constexpr double kLeastShareOfWhite = 1e-3;
    if (full_ < kLeastShareOfWhite) {
      throw io::Error("no {} light reaches the camera: check the display's cable and the filter",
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
    const double tolerance = 0.0015 + 3 * reference_.flicker;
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
      if (step < usual_step / 4 && usual_step > 4 * reference_.flicker) ++merged;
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
    return read_filled(bench_, reference_, codes);
  }

  double measure(int code) {
    if (light_.contains(code)) return light_[code];
    // A display drifts by a few per cent in a quarter of an hour.
    constexpr io::Seconds kSteadyFor{20};
    unchecked_ += bench_.grabber.exposure() * reference_.frames;
    if (unchecked_ > kSteadyFor) {
      full_ = read(kTopCode);
      unchecked_ = {};
    }
    return light_[code] = read(code) / full_;
  }

  Workbench& bench_;
  const Reference& reference_;
  int colour_;
  double full_;
  io::Seconds unchecked_{};  // of exposure, since full_ was read
  double gamma_ = 1;
  std::map<int, double> light_;
};

// Optics that are not ours may pass one colour alone.
std::vector<int> lit_colours(Workbench& bench, const Reference& reference) {
  std::vector<int> lit;
  for (int colour = 0; colour < optics::kColours; ++colour) {
    Codes codes{};
    codes[colour] = kTopCode;
    if (bench.mask.has_phase() || read_filled(bench, reference, codes) > kLeastLitShare) {
      lit.push_back(colour);
    }
  }
  if (lit.empty()) throw_display_lost();
  return lit;
}

}  // namespace

void fill_unlit_colours(Workbench& bench, const std::vector<int>& lit, io::Array<float>& light) {
  for (int colour = 0; colour < optics::kColours; ++colour) {
    if (std::ranges::count(lit, colour) > 0) continue;
    std::ranges::copy(light.slice(lit.front()), light.slice(colour).begin());
    bench.note(unmeasured(fmt::format("{}_response", optics::kColourNames[colour]),
                          "next to no light of this colour reaches the camera"));
  }
}

void measure_response(Workbench& bench, const Reference& reference) {
  io::Array<float> light({optics::kColours, kCodeCount});
  std::vector<float> gammas;

  double error = 0;
  double merged = 0;
  const std::vector<int> lit = lit_colours(bench, reference);
  for (const int colour : lit) {
    ResponseCurve curve(bench, reference, colour);
    error = std::max(error, curve.refine());
    merged = std::max(merged, curve.merged_share());
    for (int code = 1; code < kCodeCount; ++code) {
      light(colour, code) = std::clamp<float>(curve.at(code), light(colour, code - 1), 1);
    }
    gammas.push_back(curve.gamma());
  }

  fill_unlit_colours(bench, lit, light);

  const auto idle_top_codes = std::ranges::count_if(
      light.slice(1), [&](float share) { return share > 0.998 - 2 * reference.flicker; });
  bench.result.response = {std::move(light)};

  const Estimate gamma = mean_and_error(gammas);
  bench.note({"display_gamma", gamma.value, gamma.sigma});
  bench.note({"response_error", 100 * error, 100 * reference.flicker, "%",
              "the display's response is too rough to undo fully: turn off dithering, "
              "colour management and night light on its output"},
             {0.5, 5});
  bench.note({"clipped_codes", idle_top_codes - 1.0, 1, "codes",
              "the display uses limited range (16–235), which is undone at the cost of "
              "levels: set its output to full-range RGB"},
             {10, kNeverFails});
  bench.note({"merged_codes", 100 * merged, 100.0 / 16, "%",
              "neighbouring codes give the same light, which cannot be undone: set the "
              "output to 8 bits with a linear gamma table"},
             {20, kNeverFails});
  bench.note({"additivity_error", 100 * additivity_error(bench, reference),
              100 * std::sqrt(2) * reference.flicker, "%",
              "white is not the sum of red, green and blue, which cannot be undone: "
              "lower calibration.brightness, and turn off the display's power limit"},
             {2, 25});
}

}  // namespace metarig::calibration
