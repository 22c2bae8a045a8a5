#include "optics/model/tap_weights.h"

#include <cmath>
#include <cstdlib>
#include <numbers>
#include <numeric>
#include <utility>
#include <vector>

#include "optics/numerics/sinc.h"

namespace metarig::optics {
namespace {

// The light read out from a PSF sample at some distance: the lit pixels convolved with the
// read-out box, less the frequencies that the PSF does not have.
class PixelResponse {
 public:
  explicit PixelResponse(const TapAxis& axis)
      : radius_(axis.upscale + axis.ringing * axis.scale / 2),
        table_(static_cast<std::size_t>(radius_ * kStepsPerPx) + 2) {
    const int frequencies = 16 * static_cast<int>(std::ceil(radius_ / axis.scale));
    const double step = 1 / axis.scale / frequencies;
    for (int index = 0; index < frequencies; ++index) {
      const double frequency = (index + 0.5) * step;
      const double box = sinc(axis.upscale * frequency);
      const double lit = box / sinc(frequency) * sinc(axis.lit_width * frequency);
      const double spot =
          axis.repeats > 0 ? std::max(0.0, 1 - frequency * axis.scale / axis.repeats) : 1;
      add_cosine(2 * step * axis.upscale * box * lit * spot, frequency);
    }
    for (std::size_t index = 0; index < table_.size(); ++index) {
      const double beyond =
          (static_cast<double>(index) / kStepsPerPx - axis.upscale) / (radius_ - axis.upscale);
      if (beyond > 0) table_[index] *= std::cos(std::numbers::pi / 2 * beyond);
    }
  }

  double radius() const { return radius_; }

  double at(double distance) const {
    const double position = std::abs(distance) * kStepsPerPx;
    const auto below = static_cast<std::size_t>(position);
    return std::lerp(table_[below], table_[below + 1], position - static_cast<double>(below));
  }

 private:
  static constexpr double kStepsPerPx = 64;

  // By the Chebyshev recurrence.
  void add_cosine(double amplitude, double frequency) {
    const double turn = std::cos(2 * std::numbers::pi * frequency / kStepsPerPx);
    double previous = amplitude * turn;
    double current = amplitude;
    for (double& value : table_) {
      value += current;
      previous = std::exchange(current, 2 * turn * current - previous);
    }
  }

  double radius_;
  std::vector<double> table_;
};

}  // namespace

double phase_pixel_envelope(double distance, int period) {
  return std::pow(sinc(distance / period), 2);
}

BandedMatrix physical_tap_weights(const TapAxis& axis) {
  const PixelResponse response(axis);
  const int samples = axis.samples > 0 ? axis.samples : (axis.repeats > 0 ? 1 : 2) * axis.period;
  const double samples_per_px = static_cast<double>(samples) / axis.period;
  const double spacing = axis.scale / samples_per_px;
  BandedMatrix matrix(samples);
  std::vector<float> run;
  for (int tap = axis.first_tap; tap < axis.first_tap + axis.tap_count; ++tap) {
    const double centre = tap * axis.upscale - axis.lit_offset;
    const int first = static_cast<int>(std::floor((centre - response.radius()) / spacing)) + 1;
    run.clear();
    for (int sample = first; sample * spacing < centre + response.radius(); ++sample) {
      run.push_back(static_cast<float>(response.at(sample * spacing - centre)));
    }
    // Even light must stay even, or the two tiles of a kernel would not cancel it.
    const double scale =
        axis.weight * axis.upscale / spacing / std::accumulate(run.begin(), run.end(), 0.0);
    for (int i = 0; i < std::ssize(run); ++i) {
      const double distance = (first + i) / samples_per_px;
      const double envelope =
          axis.phase_pixel_envelope ? phase_pixel_envelope(distance, axis.period) : 1;
      run[i] *= static_cast<float>(scale * envelope);
    }
    matrix.append_row(first + samples / 2, run);
  }
  return matrix;
}

BandedMatrix sampled_tap_weights(const TapAxis& axis) {
  std::vector<float> overlap;
  for (int shift = 1 - axis.upscale; shift < axis.upscale; ++shift) {
    overlap.push_back(
        static_cast<float>(axis.weight * (axis.upscale - std::abs(shift)) / axis.upscale));
  }
  BandedMatrix matrix(axis.period);
  for (int tap = axis.first_tap; tap < axis.first_tap + axis.tap_count; ++tap) {
    matrix.append_row(axis.period / 2 + (tap - 1) * axis.upscale + 1, overlap);
  }
  return matrix;
}

}  // namespace metarig::optics
