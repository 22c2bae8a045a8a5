#include "pipeline/import/phase_scale.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "pipeline/import/phase_arithmetic.h"

// At a wrong scale, a mask sends light from its tiles into the zero order and into speckle. The
// sharpness that is lost shows the scale to about 2 %, and the values themselves then give it
// exactly: they are in a usual unit, or they wrap around after one turn.
namespace metarig::pipeline {
namespace {

using calibration::Plane;

constexpr double kRadiansInTurn = 2 * std::numbers::pi;

// The sum of the PSF's squares, without the zero order.
double sharpness_at(const Plane& values, double turn) {
  constexpr int kSpotRadius = 3;
  const int rows = values.extent(0);
  const int columns = values.extent(1);
  io::Array<float> psf = psf_of_phase({{1, rows, columns}, values}, kRadiansInTurn / turn, 1);
  const auto take_spot = [&](int position) {
    std::vector<float> spot;
    for (int y = -kSpotRadius; y <= kSpotRadius; ++y) {
      for (int x = -kSpotRadius; x <= kSpotRadius; ++x) {
        spot.push_back(std::exchange(psf(0, (position / columns + y + rows) % rows,
                                         (position % columns + x + columns) % columns),
                                     0.0F));
      }
    }
    return spot;
  };
  take_spot(rows / 2 * columns + columns / 2);
  // An unwrapped grating moves the zero order, so no one spot may count for more than the next.
  std::vector<float> brightest =
      take_spot(static_cast<int>(std::ranges::max_element(psf) - psf.begin()));
  const float next = std::ranges::max(psf);
  for (float& light : brightest) light = std::min(light, next);
  return optics::dot(psf, psf) + optics::dot(brightest, brightest);
}

// A few values far from all others, such as dead pixels, must not set the range.
void drop_strays(std::vector<float>& sorted) {
  constexpr std::size_t kOneIn = 1000;
  constexpr float kMargin = 0.02F;
  const float low = sorted[sorted.size() / kOneIn];
  const float high = sorted[sorted.size() - 1 - sorted.size() / kOneIn];
  const float margin = kMargin * (high - low);
  if (margin == 0) return;
  std::erase_if(sorted, [&](float value) { return value < low - margin || value > high + margin; });
}

struct ValueRange {
  double highest = 0;
  double span = 0;
  double step = 0;          // the least between two values
  double wrapped_turn = 0;  // if they fill one turn

  explicit ValueRange(const Plane& plane) {
    std::vector<float> values(plane.begin(), plane.end());
    std::erase_if(values, [](float value) { return std::isnan(value); });
    if (values.empty()) return;
    std::ranges::sort(values);
    drop_strays(values);
    highest = values.back();
    step = span = highest - values.front();
    double levels = 1;
    for (std::size_t i = 1; i < values.size(); ++i) {
      if (values[i] == values[i - 1]) continue;
      step = std::min<double>(step, values[i] - values[i - 1]);
      ++levels;
    }
    // Rounding may give both 0 and a whole turn, each half as often as another level.
    const double at_ends =
        std::ranges::count(values, values.front()) + std::ranges::count(values, values.back());
    wrapped_turn = span + (at_ends * levels < 1.4 * values.size() ? 0 : step);
  }
};

std::vector<PhaseScale> usual_units(double highest, double format_levels) {
  std::vector<PhaseScale> units{{kRadiansInTurn, "radians"},
                                {360, "degrees"},
                                {kRadiansInTurn / 2, "pillar angles in radians"},
                                {180, "pillar angles in degrees"},
                                {1, "turns"}};
  // An image may use only its lower bits, and so may integers in an array.
  const auto largest = static_cast<unsigned>(std::clamp(highest, 0.0, 65535.0));
  for (const double levels : {format_levels, 1.0 * std::bit_ceil(largest + 1)}) {
    if (levels < 256) continue;
    units.push_back({levels, fmt::format("{} levels to a turn of the phase", levels)});
    units.push_back({levels / 2, fmt::format("{} levels to a turn of the pillar", levels)});
  }
  return units;
}

struct TriedScale {
  PhaseScale scale;
  double sharpness = 0;
};

class ScaleScan {
 public:
  ScaleScan(const Plane& values, const ValueRange& range) : values_(values), range_(range) {}

  // Nothing is sharp where one step is over half a turn, since a smaller scale gives the same mask.
  TriedScale tried(const PhaseScale& scale) const {
    constexpr double kLeastTurns = 0.1;
    const bool sensible = range_.step < 0.51 * scale.turn && range_.span > kLeastTurns * scale.turn;
    return {scale, sensible ? sharpness_at(values_, scale.turn) : 0};
  }
  TriedScale tried(double turn) const {
    return tried({turn, fmt::format("units of which {:.4g} make a turn", turn)});
  }

  // Each scale that is sharper than its neighbours, sharpest first.
  std::vector<TriedScale> peaks() const {
    constexpr double kStepTurns = 0.25;
    constexpr int kSteps = 18;
    const auto spanning = [&](double steps) { return tried(range_.span / (steps * kStepTurns)); };
    std::vector<TriedScale> scan(1);
    for (int steps = 1; steps <= kSteps; ++steps) scan.push_back(spanning(steps));
    scan.emplace_back();
    std::vector<TriedScale> found;
    for (int i = 1; i <= kSteps; ++i) {
      const double sharpness = scan[i].sharpness;
      if (sharpness <= scan[i - 1].sharpness || sharpness < scan[i + 1].sharpness) continue;
      found.push_back(scan[i]);
    }
    std::ranges::sort(found, std::greater<>(), &TriedScale::sharpness);
    for (double steps = 0.5; steps > 0.01 && !found.empty(); steps /= 2) {
      const double at = range_.span / (found[0].scale.turn * kStepTurns);
      found[0] = std::ranges::max({found[0], spanning(at - steps), spanning(at + steps)}, {},
                                  &TriedScale::sharpness);
    }
    return found;
  }

 private:
  const Plane& values_;
  const ValueRange& range_;
};

}  // namespace

ScaleFit fit_phase_scale(const Plane& values, double levels) {
  constexpr int kWidestPart = 1024;
  constexpr double kSameTurn = 0.005;
  // Of the sharpness. A scale that is off by 4 % loses the first.
  constexpr double kSlightLoss = 0.99;
  constexpr double kClearLoss = 0.85;
  const ValueRange range(values);
  // A colour that the mask does not serve.
  if (range.span == 0) return {{kRadiansInTurn, "radians"}};
  const Plane part = calibration::resized_about_centre(
      values, std::min(values.extent(0), kWidestPart), std::min(values.extent(1), kWidestPart));
  const ScaleScan scan(part, range);

  TriedScale wrapped = scan.tried(range.wrapped_turn);
  bool wraps_at_usual_unit = false;
  TriedScale usual;
  for (const PhaseScale& unit : usual_units(range.highest, levels)) {
    const TriedScale trial = scan.tried(unit);
    if (trial.sharpness > usual.sharpness) usual = trial;
    if (wraps_at_usual_unit || std::abs(unit.turn / range.wrapped_turn - 1) > kSameTurn) continue;
    wraps_at_usual_unit = true;
    wrapped = trial;
  }
  const std::vector<TriedScale> peaks = scan.peaks();
  if (peaks.empty()) return {{kRadiansInTurn, "radians"}, "it draws no spots at any scale"};
  const double best = std::max({peaks[0].sharpness, wrapped.sharpness, usual.sharpness});
  if (wraps_at_usual_unit && wrapped.sharpness > kClearLoss * best) return {wrapped.scale};
  const bool wraps = wrapped.sharpness >= kSlightLoss * best;
  if (!wraps && usual.sharpness >= kSlightLoss * best) return {usual.scale};

  const TriedScale& chosen = wraps ? wrapped : peaks[0];
  std::vector<TriedScale> rivals = peaks;
  rivals.insert(rivals.end(),
                {usual, scan.tried(2 * chosen.scale.turn), scan.tried(chosen.scale.turn / 1.5)});
  for (const TriedScale& rival : rivals) {
    const bool same_peak =
        std::abs(range.span / rival.scale.turn - range.span / chosen.scale.turn) < 0.24;
    if (same_peak || rival.sharpness < kClearLoss * chosen.sharpness) continue;
    return {chosen.scale,
            fmt::format("its spots are about as sharp with a turn of {:.4g} as of {:.4g}",
                        rival.scale.turn, chosen.scale.turn)};
  }
  return {chosen.scale};
}

}  // namespace metarig::pipeline
