#include "optics/design/spot_search.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <memory>
#include <vector>

#include "io/system/parallel.h"
#include "io/system/vectorise.h"
#include "optics/design/target_psf.h"
#include "optics/numerics/fft.h"

namespace metarig::optics {
namespace {

// The first rounds impose the whole target, and the next leave free the light that no tile sees.
// After those only the spots are touched.
constexpr int kWholeRounds = 3;
constexpr int kWeightedRounds = 8;

METARIG_VECTORISED void make_unit_magnitude(std::span<Complex> values) {
  auto* parts = reinterpret_cast<float*>(values.data());
#pragma omp simd
  for (std::size_t i = 0; i < 2 * values.size(); i += 2) {
    const float scale = 1 / std::sqrt(parts[i] * parts[i] + parts[i + 1] * parts[i + 1] + 1e-30F);
    parts[i] *= scale;
    parts[i + 1] *= scale;
  }
}

// One sub-mask. Its PSF is as the transform leaves it, with the axis at index 0.
class SpotIteration {
 public:
  SpotIteration(std::span<const float> target, const io::Array<float>& unseen,
                std::span<const float> phase)
      : fft_(unseen.extent(0), unseen.extent(1)), size_(static_cast<float>(target.size())) {
    const int rows = unseen.extent(0);
    const int columns = unseen.extent(1);
    for (int row = 0; row < rows; ++row) {
      for (int column = 0; column < columns; ++column) {
        const int from = (row + rows / 2) % rows * columns + (column + columns / 2) % columns;
        if (target[from] > 0 && unseen[from] == 0) spots_.push_back({target_.size()});
        target_.push_back(target[from]);
        unseen_.push_back(unseen[from]);
      }
    }
    std::ranges::transform(phase, fft_.values().begin(),
                           [](float angle) { return std::polar(1.0F, angle); });
    propagate();
  }

  void improve(int round) {
    const std::span<Complex> field = fft_.values();
    for (Spot& spot : spots_) {
      const float wanted = size_ * std::sqrt(target_[spot.at]);
      const float found = std::abs(field[spot.at]) + 1e-15F;
      if (round > 0) spot.weight *= std::clamp(wanted / found, 0.7F, 1.4F);
      // A phase alone keeps half of a small change, so the last rounds ask for twice the error.
      const float asked = round < kWeightedRounds ? spot.weight * wanted : 2 * wanted - found;
      spot.field = field[spot.at] * (asked / found);
    }
    if (round < kWholeRounds) make_unit_magnitude(field);
    for (std::size_t i = 0; round < kWeightedRounds && i < field.size(); ++i) {
      field[i] *= round < kWholeRounds ? size_ * std::sqrt(target_[i]) : unseen_[i];
    }
    for (const Spot& spot : spots_) field[spot.at] = spot.field;
    fft_.forward();
    make_unit_magnitude(field);
    propagate();
  }

  double squared_spot_error() const { return spot_error_; }
  double squared_spots() const {
    double sum = 0;
    for (const Spot& spot : spots_) sum += std::pow(target_[spot.at], 2);
    return sum;
  }

  double loss() {
    const std::span<const Complex> field = fft_.values();
    double sum = 0;
    for (std::size_t i = 0; i < field.size(); ++i) sum += std::pow(error_at(field, i), 2);
    return sum;
  }

  // Ends the iteration.
  void take_phase(std::span<float> phase) {
    fft_.forward();
    std::ranges::transform(fft_.values(), phase.begin(), [](Complex z) { return std::arg(z); });
  }

 private:
  struct Spot {
    std::size_t at = 0;
    float weight = 1;
    Complex field;
  };

  double error_at(std::span<const Complex> field, std::size_t i) const {
    return std::norm(field[i] / size_) - target_[i];
  }

  void propagate() {
    fft_.inverse();
    spot_error_ = 0;
    for (const Spot& spot : spots_) spot_error_ += std::pow(error_at(fft_.values(), spot.at), 2);
  }

  ComplexFft fft_;
  float size_;
  std::vector<float> target_;
  std::vector<float> unseen_;
  std::vector<Spot> spots_;
  double spot_error_ = 0;
};

}  // namespace

MinimiseSummary search_spots(const io::Array<float>& target, const Layout& layout,
                             const DesignOptions& options, const io::Progress& progress,
                             io::Array<float>& phase) {
  const io::Array<float> unseen = unseen_area(layout);
  std::vector<std::unique_ptr<SpotIteration>> submasks(kColours);
  io::parallel_for(kColours, [&](int i) {
    submasks[i] = std::make_unique<SpotIteration>(target.slice(i), unseen, phase.slice(i));
  });
  const auto total = [&](auto measure) {
    double sum = 0;
    for (const auto& submask : submasks) sum += std::invoke(measure, *submask);
    return sum;
  };
  const double allowed = std::pow(options.spot_tolerance, 2) * total(&SpotIteration::squared_spots);

  MinimiseSummary summary{.initial_loss = total(&SpotIteration::loss)};
  while (summary.evaluations < options.iterations && summary.termination == Termination::kAsked) {
    progress.report("design", summary.evaluations, options.iterations);
    io::parallel_for(kColours, [&](int i) { submasks[i]->improve(summary.evaluations); });
    if (++summary.evaluations >= kWeightedRounds &&
        total(&SpotIteration::squared_spot_error) <= allowed) {
      summary.termination = Termination::kConverged;
    }
  }
  progress.report("design", options.iterations, options.iterations);
  summary.loss = total(&SpotIteration::loss);
  io::parallel_for(kColours, [&](int i) { submasks[i]->take_phase(phase.slice(i)); });
  return summary;
}

}  // namespace metarig::optics
