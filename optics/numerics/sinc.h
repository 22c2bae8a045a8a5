#pragma once

#include <cmath>
#include <numbers>

namespace metarig::optics {

// The response of a box of width 1 at `x` cycles per width.
inline double sinc(double x) {
  return x == 0 ? 1 : std::sin(std::numbers::pi * x) / (std::numbers::pi * x);
}

}  // namespace metarig::optics
