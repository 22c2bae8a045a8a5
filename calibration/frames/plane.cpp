#include "calibration/frames/plane.h"

#include <algorithm>
#include <cmath>

#include "optics/numerics/fft.h"

namespace metarig::calibration {
namespace {

std::vector<float> gaussian_taps(double sigma) {
  const int radius = static_cast<int>(std::ceil(3 * sigma));
  std::vector<float> taps;
  for (int i = -radius; i <= radius; ++i) taps.push_back(std::exp(-i * i / (2 * sigma * sigma)));
  const float sum = std::accumulate(taps.begin(), taps.end(), 0.0F);
  for (float& tap : taps) tap /= sum;
  return taps;
}

// The square root keeps one bright spot, such as the zero order, from deciding a match.
Plane fine_detail(Plane plane) {
  constexpr double kNoiseScale = 0.7;
  constexpr double kBackgroundScale = 4;
  for (float& value : plane) value = std::isnan(value) ? 0 : value;
  plane = gaussian_blur(plane, kNoiseScale);
  for (float& value : plane) value = std::sqrt(std::max(value, 0.0F));
  const Plane background = gaussian_blur(plane, kBackgroundScale);
  return difference(std::move(plane), background);
}

double parabola_vertex(double before, double peak, double after) {
  const double curvature = before - 2 * peak + after;
  return curvature < 0 ? (before - after) / (2 * curvature) : 0;
}

}  // namespace

double Point::length() const { return std::hypot(x, y); }

double mean_of(std::span<const float> values) {
  return std::reduce(values.begin(), values.end(), 0.0, [](double a, double b) { return a + b; }) /
         std::max<std::size_t>(values.size(), 1);
}

double variance_of(std::span<const float> values) {
  const double mean = mean_of(values);
  double sum = 0;
  for (const float value : values) sum += (value - mean) * (value - mean);
  return values.size() > 1 ? sum / (values.size() - 1) : 0;
}

Estimate mean_and_error(std::span<const float> repeats) {
  return {mean_of(repeats), std::sqrt(variance_of(repeats) / repeats.size())};
}

double quantile(std::span<const float> values, double share) {
  // A regular sample of a whole frame serves as well; the odd stride avoids fixed columns.
  const std::size_t stride = (values.size() / 100000) | 1;
  std::vector<float> sample;
  for (std::size_t i = 0; i < values.size(); i += stride) sample.push_back(values[i]);
  const auto rank = sample.begin() + std::lround(share * (sample.size() - 1));
  std::nth_element(sample.begin(), rank, sample.end());
  return *rank;
}

double robust_sigma(std::span<const float> values) {
  constexpr double kQuartileSpanOfNormal = 1.349;
  return (quantile(values, 0.75) - quantile(values, 0.25)) / kQuartileSpanOfNormal;
}

Plane to_plane(const RawPixels& pixels) {
  Plane plane(pixels.shape());
  std::ranges::copy(pixels, plane.begin());
  return plane;
}

Plane plane_of(const io::Array<float>& stack, int index) {
  return {{stack.extent(1), stack.extent(2)}, stack.slice(index)};
}

Plane difference(Plane minuend, const Plane& subtrahend) {
  add_scaled(minuend, subtrahend, -1);
  return minuend;
}

Plane resized_about_centre(const Plane& plane, int rows, int columns) {
  Plane resized({rows, columns});
  const int top = plane.extent(0) / 2 - rows / 2;
  const int left = plane.extent(1) / 2 - columns / 2;
  for (int y = std::max(0, -top); y < std::min(rows, plane.extent(0) - top); ++y) {
    for (int x = std::max(0, -left); x < std::min(columns, plane.extent(1) - left); ++x) {
      resized(y, x) = plane(y + top, x + left);
    }
  }
  return resized;
}

Plane gaussian_blur(const Plane& plane, double sigma) {
  const std::vector<float> taps = gaussian_taps(sigma);
  const int radius = static_cast<int>(taps.size()) / 2;
  const int rows = plane.extent(0);
  const int columns = plane.extent(1);
  Plane blurred(plane.shape());
  std::vector<float> padded(columns + 2 * radius);
  const std::span<float> row = std::span(padded).subspan(radius, columns);
  for (int y = 0; y < rows; ++y) {
    std::ranges::fill(row, 0);
    for (int i = 0; i <= 2 * radius; ++i) {
      add_scaled(row, plane.slice(std::clamp(y + i - radius, 0, rows - 1)), taps[i]);
    }
    std::fill_n(padded.begin(), radius, row.front());
    std::fill_n(padded.rbegin(), radius, row.back());
    for (int i = 0; i <= 2 * radius; ++i) {
      add_scaled(blurred.slice(y), std::span(padded).subspan(i, columns), taps[i]);
    }
  }
  return blurred;
}

Plane box_blur(const Plane& plane, int side) {
  const int columns = plane.extent(1);
  Plane blurred(plane.shape());
  for (int tap = 0; tap < side * side; ++tap) {
    const int down = tap / side - side / 2;
    const int right = tap % side - side / 2;
    const int count = columns - std::abs(right);
    for (int y = std::max(-down, 0); y < plane.extent(0) - std::max(down, 0); ++y) {
      add_scaled(blurred.slice(y).subspan(std::max(-right, 0), count),
                 plane.slice(y + down).subspan(std::max(right, 0), count), 1.0 / (side * side));
    }
  }
  return blurred;
}

Match find_shift(const Plane& fixed, const Plane& moved) {
  const int rows = optics::fast_fft_size(fixed.extent(0));
  const int columns = optics::fast_fft_size(fixed.extent(1));
  optics::RealFft fft(rows, columns);
  double norm = rows * columns;
  const auto transform = [&](const Plane& plane) {
    const Plane detail = resized_about_centre(fine_detail(plane), rows, columns);
    norm *= std::sqrt(variance_of(detail) * detail.size());
    std::ranges::copy(detail, fft.image().begin());
    fft.forward();
  };
  transform(fixed);
  const std::vector<optics::Complex> reference(fft.spectrum().begin(), fft.spectrum().end());
  transform(moved);
  const std::span<optics::Complex> spectrum = fft.spectrum();
  for (std::size_t i = 0; i < spectrum.size(); ++i) spectrum[i] *= std::conj(reference[i]);
  fft.inverse();

  const std::span<const float> score = fft.image();
  const auto peak = static_cast<int>(std::ranges::max_element(score) - score.begin());
  const int y = (peak / columns + rows / 2) % rows - rows / 2;
  const int x = (peak % columns + columns / 2) % columns - columns / 2;
  const auto at = [&](int row, int column) {
    return score[(row + rows) % rows * columns + (column + columns) % columns];
  };
  return {{x + parabola_vertex(at(y, x - 1), at(y, x), at(y, x + 1)),
           y + parabola_vertex(at(y - 1, x), at(y, x), at(y + 1, x))},
          norm > 0 ? at(y, x) / norm : 0};
}

}  // namespace metarig::calibration
