#pragma once

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <vector>

#include "optics/numerics/cubic.h"
#include "rigs/simulated/alignment.h"

namespace metarig::rigs {

// A smooth function over a plane, known at the nodes of a square grid.
template <typename T>
class NodeMap {
 public:
  // Nodes so far apart, one of them at `least`, that serve all places up to `most`.
  NodeMap(ComplexPoint least, ComplexPoint most, double spacing)
      : first_(least - ComplexPoint(spacing, spacing)),
        spacing_(spacing),
        rows_(static_cast<int>((most - least).imag() / spacing) + 4),
        columns_(static_cast<int>((most - least).real() / spacing) + 4),
        values_(static_cast<std::size_t>(rows_) * columns_) {}

  int rows() const { return rows_; }
  int columns() const { return columns_; }
  ComplexPoint place(int row, int column) const {
    return first_ + spacing_ * ComplexPoint(column, row);
  }
  T& node(int row, int column) { return values_[row * columns_ + column]; }
  const T& node(int row, int column) const { return values_[row * columns_ + column]; }

  // Beyond the places that it serves, it keeps its last value.
  T at(ComplexPoint point) const {
    constexpr double kInside = 2.000001;
    const ComplexPoint steps = (point - first_) / spacing_;
    const optics::CubicTaps down(std::clamp(steps.imag(), 1.0, rows_ - kInside));
    const optics::CubicTaps across(std::clamp(steps.real(), 1.0, columns_ - kInside));
    T sum{};
    for (int i = 0; i < std::ssize(down.weight); ++i) {
      const T* line = &node(down.first + i, across.first);
      sum += down.weight[i] * (across.weight[0] * line[0] + across.weight[1] * line[1] +
                               across.weight[2] * line[2] + across.weight[3] * line[3]);
    }
    return sum;
  }

 private:
  ComplexPoint first_;
  double spacing_;
  int rows_;
  int columns_;
  std::vector<T> values_;
};

}  // namespace metarig::rigs
