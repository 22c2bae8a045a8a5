#include "calibration/frames/scene_change.h"

#include <fmt/format.h>

#include <array>
#include <cmath>
#include <vector>

// A frame is split like a chessboard into two halves that see the same light, but have their own
// noise, dark pattern and hot pixels. Products of one half with the other keep only the light, so
// nothing need be known of the sensor.
namespace metarig::calibration {
namespace {

constexpr int kSceneBlockPx = 4;
constexpr double kSureSigmas = 5;

using HalfPlanes = std::array<Plane, 2>;
using HalfValues = std::array<std::vector<float>, 2>;

// Sums over blocks, less each row's mean, as black levels wander and differ from row to row.
HalfPlanes half_planes(const RawPixels& frame) {
  const io::Shape shape{frame.extent(0) / kSceneBlockPx, frame.extent(1) / kSceneBlockPx};
  HalfPlanes halves{Plane(shape), Plane(shape)};
  for (int y = 0; y < shape[0] * kSceneBlockPx; ++y) {
    for (int x = 0; x < shape[1] * kSceneBlockPx; ++x) {
      halves[(x + y) % 2](y / kSceneBlockPx, x / kSceneBlockPx) += frame(y, x);
    }
  }
  for (Plane& half : halves) {
    for (int y = 0; y < shape[0]; ++y) {
      const auto mean = static_cast<float>(mean_of(half.slice(y)));
      for (float& value : half.slice(y)) value -= mean;
    }
  }
  return halves;
}

// The light that two frames share, the ways in which it can change, and their difference.
struct SceneTerms {
  HalfValues light;
  HalfValues slope_x;
  HalfValues slope_y;
  HalfValues curvature;
  HalfValues change;
};

// Only the brighter part is compared, as the rest would add nothing but noise.
SceneTerms scene_terms(const RawPixels& before, const RawPixels& after) {
  constexpr double kComparedShare = 0.15;
  constexpr double kSurroundBlocks = 2;
  HalfPlanes mean = half_planes(before);
  HalfPlanes change = half_planes(after);
  for (const int half : {0, 1}) {
    add_scaled(change[half], mean[half], -1);
    add_scaled(mean[half], change[half], 0.5);
  }
  Plane both = mean[0];
  add_scaled(both, mean[1], 1);
  const Plane surround = gaussian_blur(both, kSurroundBlocks);
  const double least = quantile(surround, 1 - kComparedShare);

  SceneTerms terms;
  for (int y = 1; y < both.extent(0) - 1; ++y) {
    for (int x = 1; x < both.extent(1) - 1; ++x) {
      if (surround(y, x) < least) continue;
      for (const int half : {0, 1}) {
        const Plane& light = mean[half];
        const Point slope = gradient_at(light, y, x);
        terms.light[half].push_back(light(y, x));
        terms.slope_x[half].push_back(slope.x);
        terms.slope_y[half].push_back(slope.y);
        terms.curvature[half].push_back(light(y - 1, x) + light(y + 1, x) + light(y, x - 1) +
                                        light(y, x + 1) - 4 * light(y, x));
        terms.change[half].push_back(change[half](y, x));
      }
    }
  }
  return terms;
}

Estimate product_of_halves(const HalfValues& a, const HalfValues& b) {
  double sum = 0;
  double squares = 0;
  for (std::size_t i = 0; i < a[0].size(); ++i) {
    const double term = (1.0 * a[0][i] * b[1][i] + 1.0 * a[1][i] * b[0][i]) / 2;
    sum += term;
    squares += term * term;
  }
  return {sum, std::sqrt(squares)};
}

// Takes from `values` what `term` explains, and returns how much of it that is. A term that is
// lost in the noise explains nothing.
Estimate take_out(const HalfValues& term, HalfValues& values) {
  constexpr double kLeastSigmas = 3;
  const Estimate power = product_of_halves(term, term);
  if (power.value <= kLeastSigmas * power.sigma) return {};
  const double amount = product_of_halves(term, values).value / power.value;
  for (const int half : {0, 1}) add_scaled(values[half], term[half], static_cast<float>(-amount));
  return {amount, product_of_halves(term, values).sigma / power.value};
}

bool is_surely_beyond(Estimate estimate, double limit) {
  const double size = std::abs(estimate.value);
  return size > limit + 2 * estimate.sigma && size > kSureSigmas * estimate.sigma;
}

}  // namespace

std::string describe_scene_change(const RawPixels& before, const RawPixels& after) {
  constexpr double kMostShiftPx = 0.3;
  constexpr double kMostLightChange = 0.05;
  constexpr double kMostSpreadPx2 = 0.3;
  constexpr double kMostOtherChange = 0.05;
  SceneTerms terms = scene_terms(before, after);
  const Estimate power = product_of_halves(terms.light, terms.light);
  take_out(terms.light, terms.curvature);
  const Estimate light = take_out(terms.light, terms.change);
  const Estimate right = take_out(terms.slope_x, terms.change);
  const Estimate down = take_out(terms.slope_y, terms.change);
  const Estimate curved = take_out(terms.curvature, terms.change);
  const Estimate rest = product_of_halves(terms.change, terms.change);

  const Estimate shift_px{kSceneBlockPx * std::hypot(right.value, down.value),
                          kSceneBlockPx * std::hypot(right.sigma, down.sigma)};
  // A blur adds half its variance times the curvature.
  constexpr double kToPx2 = 2 * kSceneBlockPx * kSceneBlockPx;
  const Estimate spread_px2{kToPx2 * curved.value, kToPx2 * curved.sigma};
  if (is_surely_beyond(shift_px, kMostShiftPx)) {
    return fmt::format("the image has moved by {:.1f} pixels", shift_px.value);
  }
  if (is_surely_beyond(spread_px2, kMostSpreadPx2)) return "the focus has changed";
  if (is_surely_beyond(light, kMostLightChange)) {
    return fmt::format("a picture's light has changed by {:+.0f} %", 100 * light.value);
  }
  const double allowed = kMostOtherChange * kMostOtherChange * std::abs(power.value);
  return rest.value > 0 && is_surely_beyond(rest, allowed) ? "a picture looks different" : "";
}

}  // namespace metarig::calibration
