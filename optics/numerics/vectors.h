#pragma once

#include <span>

namespace metarig::optics {

double dot(std::span<const float> a, std::span<const float> b);

// out = a × x + b × y, where `out` may be either of them.
void combine(double a, std::span<const float> x, double b, std::span<const float> y,
             std::span<float> out);

inline void add_scaled(std::span<float> target, std::span<const float> addend, double factor) {
  combine(1, target, factor, addend, target);
}

double absolute_sum(std::span<const float> values);

}  // namespace metarig::optics
