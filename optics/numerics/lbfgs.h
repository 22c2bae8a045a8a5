#pragma once

#include <functional>
#include <span>

namespace metarig::optics {

// Returns the loss at a point, and fills in its gradient.
using Objective = std::function<double(std::span<const float> point, std::span<float> gradient)>;

enum class Termination {
  kAsked,       // `go_on` said so
  kStationary,  // the gradient is zero
  kNoDescent,   // the line search found no lower loss
  kNotFinite,   // the loss or its gradient is NaN or infinite
  kConverged,   // the error is within its tolerance
};

// Why the search ended, as a clause.
const char* describe(Termination termination);

struct MinimiseSummary {
  double initial_loss = 0;
  double loss = 0;
  int evaluations = 0;
  Termination termination = Termination::kAsked;
};

// Limited-memory BFGS, in single precision: with a million unknowns its cost is memory traffic.
// Moves `point` downhill for as long as `go_on`, asked before each step, agrees and the loss falls.
// `revise`, asked next, may change the objective a little, and then returns true.
MinimiseSummary minimise(const Objective& objective, std::span<float> point,
                         const std::function<bool(const MinimiseSummary&)>& go_on,
                         const std::function<bool(const MinimiseSummary&)>& revise = {});

}  // namespace metarig::optics
