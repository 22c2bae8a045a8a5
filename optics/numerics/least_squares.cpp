#include "optics/numerics/least_squares.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

namespace metarig::optics {
namespace {

// Keeps a singular problem solvable, and is far too small to bias a sound one.
constexpr double kRidge = 1e-11;

struct UnitGram {
  Eigen::MatrixXd matrix;
  Eigen::VectorXd scale;  // that gave each column unit length
};

UnitGram unit_gram(const std::vector<double>& products, int stride, int count) {
  UnitGram gram{Eigen::MatrixXd(count, count), Eigen::VectorXd(count)};
  for (int i = 0; i < count; ++i) {
    const double length_squared = products[i * stride + i];
    gram.scale(i) = length_squared > 0 ? 1 / std::sqrt(length_squared) : 0;
    for (int j = 0; j < i; ++j) {
      gram.matrix(i, j) = products[i * stride + j] * gram.scale(i) * gram.scale(j);
      gram.matrix(j, i) = gram.matrix(i, j);
    }
    gram.matrix(i, i) = 1 + kRidge;
  }
  return gram;
}

}  // namespace

LeastSquares::LeastSquares(int unknowns)
    : unknowns_(unknowns), products_((unknowns + 1) * (unknowns + 1)) {}

void LeastSquares::add(std::span<const double> row, double target, double weight) {
  double* products = products_.data();
  for (int i = 0; i < unknowns_; ++i, products += unknowns_ + 1) {
    for (int j = 0; j <= i; ++j) products[j] += weight * row[i] * row[j];
  }
  for (int j = 0; j < unknowns_; ++j) products[j] += weight * target * row[j];
  products[unknowns_] += weight * target * target;
  weight_ += weight;
  ++equations_;
}

void LeastSquares::add_prior(int unknown, double weight) {
  products_[unknown * (unknowns_ + 2)] += weight;
}

void LeastSquares::merge(const LeastSquares& other, double sign) {
  for (std::size_t i = 0; i < products_.size(); ++i) products_[i] += sign * other.products_[i];
  weight_ += sign * other.weight_;
  equations_ += static_cast<int>(sign) * other.equations_;
}

LeastSquares::Solution LeastSquares::solve() const {
  const UnitGram gram = unit_gram(products_, unknowns_ + 1, unknowns_);
  const Eigen::LDLT<Eigen::MatrixXd> factors(gram.matrix);
  const auto inverse_times = [&](const Eigen::VectorXd& vector) -> Eigen::VectorXd {
    const Eigen::VectorXd scaled = gram.scale.cwiseProduct(vector);
    return gram.scale.cwiseProduct(factors.solve(scaled));
  };
  const Eigen::VectorXd moments =
      Eigen::VectorXd::Map(&products_[unknowns_ * (unknowns_ + 1)], unknowns_);
  const Eigen::VectorXd value = inverse_times(moments);
  const double misfit = std::max(products_.back() - value.dot(moments), 0.0);

  Solution solution{.value = {value.begin(), value.end()},
                    .residual_rms = weight_ > 0 ? std::sqrt(misfit / weight_) : 0};
  for (int i = 0; i < unknowns_; ++i) {
    const double spread = std::abs(inverse_times(Eigen::VectorXd::Unit(unknowns_, i))(i));
    solution.sigma.push_back(std::sqrt(spread * misfit / std::max(equations_ - unknowns_, 1)));
  }
  return solution;
}

double LeastSquares::condition(int count) const {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> gram(
      unit_gram(products_, unknowns_ + 1, count).matrix, Eigen::EigenvaluesOnly);
  return std::sqrt(gram.eigenvalues().maxCoeff() / gram.eigenvalues().minCoeff());
}

}  // namespace metarig::optics
