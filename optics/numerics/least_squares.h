#pragma once

#include <initializer_list>
#include <span>
#include <vector>

namespace metarig::optics {

// A linear least-squares problem of a few unknowns, gathered one equation at a time.
class LeastSquares {
 public:
  struct Solution {
    std::vector<double> value;
    // Standard errors, for independent residuals.
    std::vector<double> sigma;
    double residual_rms = 0;
  };

  explicit LeastSquares(int unknowns);

  void add(std::span<const double> row, double target, double weight = 1);
  void add(std::initializer_list<double> row, double target, double weight = 1) {
    add(std::span(row.begin(), row.size()), target, weight);
  }
  // Pulls one unknown towards zero, as an equation of this weight would.
  void add_prior(int unknown, double weight);
  // Adds another problem's equations, or with a `sign` of -1 takes them out again.
  void merge(const LeastSquares& other, double sign = 1);

  int equations() const { return equations_; }
  // An unknown that no equation involves comes out as zero.
  Solution solve() const;
  // The condition number of the first `count` columns, each scaled to unit length.
  double condition(int count) const;

 private:
  int unknowns_;
  int equations_ = 0;
  double weight_ = 0;
  // The lower triangle of [A b]ᵀ[A b], row by row.
  std::vector<double> products_;
};

}  // namespace metarig::optics
