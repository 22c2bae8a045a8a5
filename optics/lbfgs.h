#pragma once

#include <functional>
#include <span>

namespace metarig::optics {

// Returns the loss at a point, and fills in its gradient.
using Objective = std::function<double(std::span<const float> point, std::span<float> gradient)>;

struct MinimiseSummary {
  double initial_loss = 0;
  double loss = 0;
  int evaluations = 0;
};

// Limited-memory BFGS, in single precision: with a million unknowns its cost is memory traffic.
// Moves `point` downhill for as long as `go_on`, asked before each step, agrees and the loss falls.
MinimiseSummary minimise(const Objective& objective, std::span<float> point,
                         const std::function<bool(const MinimiseSummary&)>& go_on);

}  // namespace metarig::optics
