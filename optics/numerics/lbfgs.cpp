#include "optics/numerics/lbfgs.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>
#include <vector>

#include "optics/numerics/vectors.h"

namespace metarig::optics {
namespace {

constexpr std::size_t kRememberedSteps = 8;
constexpr int kMaxBacktracks = 8;
constexpr double kSufficientDecrease = 1e-4;
constexpr double kFirstStepRms = 0.05;

// The latest steps and the gradient's changes over them, which stand in for the inverse Hessian.
class Curvature {
 public:
  // Replaces a gradient with the quasi-Newton step that goes with it.
  void precondition(std::span<float> vector) {
    for (Secant& secant : secants_) {
      secant.coefficient = dot(secant.step, vector) / secant.product;
      combine(1, vector, -secant.coefficient, secant.change, vector);
    }
    double scale =
        secants_.empty()
            ? kFirstStepRms * std::sqrt(static_cast<double>(vector.size()) / dot(vector, vector))
            : scale_;
    if (secants_.empty()) combine(scale, vector, 0, vector, vector);
    for (std::size_t age = secants_.size(); age-- > 0; scale = 1) {
      const Secant& secant = secants_[age];
      const double undone = scale * dot(secant.change, vector) / secant.product;
      combine(scale, vector, secant.coefficient - undone, secant.step, vector);
    }
  }

  void remember(std::span<const float> from, std::span<const float> to,
                std::span<const float> old_gradient, std::span<const float> new_gradient) {
    Secant secant;
    if (secants_.size() == kRememberedSteps) {
      secant = std::move(secants_.back());
      secants_.pop_back();
    }
    secant.step.resize(from.size());
    secant.change.resize(from.size());
    combine(1, to, -1, from, secant.step);
    combine(1, new_gradient, -1, old_gradient, secant.change);
    secant.product = dot(secant.step, secant.change);
    // A step over negative curvature would make later ones point uphill.
    if (secant.product <= 0) return;
    scale_ = secant.product / dot(secant.change, secant.change);
    secants_.push_front(std::move(secant));
  }

  // Returns whether there was anything to forget.
  bool forget() { return !std::exchange(secants_, {}).empty(); }

 private:
  struct Secant {
    std::vector<float> step;
    std::vector<float> change;
    double product = 0;
    double coefficient = 0;
  };

  std::deque<Secant> secants_;  // newest first
  double scale_ = 0;
};

}  // namespace

const char* describe(Termination termination) {
  switch (termination) {
    case Termination::kAsked:
      return "it used all its iterations";
    case Termination::kStationary:
      return "the gradient is zero";
    case Termination::kNoDescent:
      return "no step lowers the loss any further in single precision";
    case Termination::kConverged:
      return "the error is within its tolerance";
    case Termination::kNotFinite:
      break;
  }
  return "the loss or its gradient is not finite";
}

MinimiseSummary minimise(const Objective& objective, std::span<float> point,
                         const std::function<bool(const MinimiseSummary&)>& go_on,
                         const std::function<bool(const MinimiseSummary&)>& revise) {
  std::vector<float> gradient(point.size());
  std::vector<float> uphill(point.size());
  std::vector<float> trial(point.size());
  std::vector<float> trial_gradient(point.size());
  MinimiseSummary summary{.initial_loss = objective(point, gradient), .evaluations = 1};
  summary.loss = summary.initial_loss;
  Curvature curvature;

  double last_tried = summary.loss;
  const auto step_downhill = [&] {
    uphill = gradient;
    curvature.precondition(uphill);
    const double slope = dot(uphill, gradient);
    double length = 1;
    for (int attempt = 0; attempt < kMaxBacktracks && slope > 0; ++attempt) {
      combine(1, point, -length, uphill, trial);
      const double loss = objective(trial, trial_gradient);
      ++summary.evaluations;
      last_tried = loss;
      if (loss < summary.loss - kSufficientDecrease * length * slope) {
        summary.loss = loss;
        return true;
      }
      // To the bottom of the parabola that fits what is known of this line.
      const double fitted = slope * length / (2 * (loss - summary.loss + slope * length));
      length *= std::isfinite(fitted) ? std::clamp(fitted, 0.05, 0.5) : 0.05;
    }
    return false;
  };

  while (go_on(summary)) {
    if (revise && revise(summary)) {
      summary.loss = objective(point, gradient);
      ++summary.evaluations;
    }
    // A nearly flat stretch suggests a step too long for backtracking to bring home.
    const bool descended = step_downhill() || (curvature.forget() && step_downhill());
    if (!descended) {
      const double steepness = dot(gradient, gradient);
      summary.termination = steepness == 0 ? Termination::kStationary : Termination::kNoDescent;
      if (!std::isfinite(steepness + summary.loss + last_tried)) {
        summary.termination = Termination::kNotFinite;
      }
      break;
    }
    curvature.remember(point, trial, gradient, trial_gradient);
    std::ranges::copy(trial, point.begin());
    gradient.swap(trial_gradient);
  }
  return summary;
}

}  // namespace metarig::optics
