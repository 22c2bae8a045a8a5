#include "calibration/frames/sampler.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "io/system/parallel.h"
#include "io/system/vectorise.h"

namespace metarig::calibration {
namespace {

constexpr int kPhases = 256;
constexpr int kLanes = 8;
constexpr std::size_t kFootprintsAhead = 128;
constexpr int kFootprintsPerTask = 16384;

// The share of the pixel between edges 0 and 1 in the running sum up to `edge`.
double cumulative_share(double edge) {
  const double first = std::floor(edge);
  const double t = edge - first;
  const std::array lagrange{-t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2,
                            -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6};
  double share = 0;
  for (int knot = 0; knot < 4; ++knot) share += first - 1 + knot >= 1 ? lagrange[knot] : 0;
  return share;
}

METARIG_VECTORISED void sample_footprints(const Plane& frame, const io::Array<float>& weights,
                                          int taps, std::span<const Point> corners, Point shift,
                                          std::span<float> samples) {
  const int rows = frame.extent(0);
  const int columns = frame.extent(1);
  const int padded = weights.extent(1);
  const auto in_frame = [&](Point corner) {
    return corner.x >= 0 && corner.y >= 0 && corner.x < columns - padded && corner.y < rows - taps;
  };
  for (std::size_t i = 0; i < corners.size(); ++i) {
    // A tile's rows are too short for the processor to read ahead in them by itself.
    const Point later = corners[std::min(i + kFootprintsAhead, corners.size() - 1)] + shift;
    if (in_frame(later)) {
      const float* edge =
          frame.data() + static_cast<int>(later.y) * columns + static_cast<int>(later.x) + taps;
      for (int row = 0; row < taps; ++row) __builtin_prefetch(edge + row * columns);
    }
    const Point corner = corners[i] + shift;
    if (!in_frame(corner)) {
      samples[i] = NAN;
      continue;
    }
    const auto left = static_cast<int>(corner.x * kPhases);
    const auto top = static_cast<int>(corner.y * kPhases);
    const float* across = weights.data() + left % kPhases * padded;
    const float* down = weights.data() + top % kPhases * padded;
    const float* pixels = frame.data() + top / kPhases * columns + left / kPhases;
    float sum = 0;
    for (int first = 0; first < padded; first += kLanes) {
      std::array<float, kLanes> strip{};
      for (int row = 0; row < taps; ++row) {
#pragma omp simd
        for (int lane = 0; lane < kLanes; ++lane) {
          strip[lane] += down[row] * pixels[row * columns + first + lane];
        }
      }
      for (int lane = 0; lane < kLanes; ++lane) sum += strip[lane] * across[first + lane];
    }
    samples[i] = sum;
  }
}

}  // namespace

Sampler::Sampler(const Geometry& geometry, int upscale, std::span<const Point> centres) {
  const double width = upscale * geometry.camera_px_per_display_px();
  taps_ = static_cast<int>(std::ceil(width)) + 3;
  weights_ = io::Array<float>({kPhases, (taps_ + kLanes - 1) / kLanes * kLanes});
  for (int phase = 0; phase < kPhases; ++phase) {
    // The cubic reaches one pixel before the footprint.
    const double start = 1 + (phase + 0.5) / kPhases;
    for (int tap = 0; tap < taps_; ++tap) {
      weights_(phase, tap) =
          (cumulative_share(start + width - tap) - cumulative_share(start - tap)) / width;
    }
  }
  const double to_corner = 0.5 - width / 2 - 1;
  corners_.resize(centres.size());
  io::for_bands(static_cast<int>(centres.size()), kFootprintsPerTask, [&](int first, int end) {
    for (int i = first; i < end; ++i) {
      corners_[i] = geometry.camera_from_display(centres[i]) + Point{to_corner, to_corner};
    }
  });
}

void Sampler::sample(const Plane& frame, Point shift, std::span<float> samples) const {
  sample_footprints(frame, weights_, taps_, corners_, shift, samples);
}

Plane Sampler::sample(const Plane& frame, int rows, int columns) const {
  Plane samples({rows, columns});
  io::for_bands(static_cast<int>(corners_.size()), kFootprintsPerTask, [&](int first, int end) {
    sample_footprints(frame, weights_, taps_, std::span(corners_).subspan(first, end - first), {},
                      std::span<float>(samples).subspan(first));
  });
  return samples;
}

double Sampler::noise_gain() const {
  const double along_one_axis =
      std::inner_product(weights_.begin(), weights_.end(), weights_.begin(), 0.0) / kPhases;
  return along_one_axis * along_one_axis;
}

}  // namespace metarig::calibration
