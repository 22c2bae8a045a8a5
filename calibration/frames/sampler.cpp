#include "calibration/frames/sampler.h"

#include <array>
#include <cmath>

#include "io/system/vectorise.h"

namespace metarig::calibration {
namespace {

constexpr int kPhases = 256;
constexpr int kLanes = 8;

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
  for (std::size_t i = 0; i < corners.size(); ++i) {
    const double x = corners[i].x + shift.x;
    const double y = corners[i].y + shift.y;
    if (!(x >= 0 && y >= 0 && x < columns - padded && y < rows - taps)) {
      samples[i] = NAN;
      continue;
    }
    const auto left = static_cast<int>(x * kPhases);
    const auto top = static_cast<int>(y * kPhases);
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
  for (const Point centre : centres) {
    corners_.push_back(geometry.camera_from_display(centre) + Point{to_corner, to_corner});
  }
}

void Sampler::sample(const Plane& frame, Point shift, std::span<float> samples) const {
  sample_footprints(frame, weights_, taps_, corners_, shift, samples);
}

Plane Sampler::sample(const Plane& frame, int rows, int columns) const {
  Plane samples({rows, columns});
  sample(frame, {}, samples);
  return samples;
}

double Sampler::noise_gain() const {
  const double along_one_axis =
      std::inner_product(weights_.begin(), weights_.end(), weights_.begin(), 0.0) / kPhases;
  return along_one_axis * along_one_axis;
}

}  // namespace metarig::calibration
