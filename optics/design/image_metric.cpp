#include "optics/design/image_metric.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <vector>

#include "io/system/parallel.h"
#include "optics/model/natural_images.h"
#include "optics/numerics/vectors.h"

namespace metarig::optics {
namespace {

// Keeps a kernel with no output from taking all the weight; relative to the mean squared norm.
constexpr double kVarianceFloor = 0.02;

// Grey, red against blue, and green against both.
constexpr std::array<std::array<float, kColours>, kColours> kColourModes = {
    {{0.57735027F, 0.57735027F, 0.57735027F},
     {0.70710678F, 0, -0.70710678F},
     {0.40824829F, -0.81649658F, 0.40824829F}}};
constexpr PerColour kColourModeVariances = {1 + 2 * kColourCorrelation, 1 - kColourCorrelation,
                                            1 - kColourCorrelation};

// Both hold three planes of `area` values.
void mix_colours(const float* in, int area, bool into_modes, float* out) {
  for (int to = 0; to < kColours; ++to) {
    const auto weight = [&](int from) {
      return into_modes ? kColourModes[to][from] : kColourModes[from][to];
    };
    const std::array<float, kColours> mix = {weight(0), weight(1), weight(2)};
    for (int i = 0; i < area; ++i) {
      out[to * area + i] = mix[0] * in[i] + mix[1] * in[area + i] + mix[2] * in[2 * area + i];
    }
  }
}

// The covariance of what two places in a window see, over all outputs; each sees nothing while it
// is outside the image.
Eigen::MatrixXd window_covariance(int image, int reach, int first_read, int stride, int outputs) {
  Eigen::MatrixXd covariance(2 * reach + 1, 2 * reach + 1);
  for (int a = -reach; a <= reach; ++a) {
    for (int b = -reach; b <= reach; ++b) {
      int both_inside = 0;
      for (int read = first_read; read < first_read + outputs * stride; read += stride) {
        if (read + std::min(a, b) >= 0 && read + std::max(a, b) < image) ++both_inside;
      }
      covariance(a + reach, b + reach) = pixel_correlation(a - b) * both_inside / outputs;
    }
  }
  return covariance;
}

}  // namespace

ImageMetric::Axis::Axis(int image, int reach, int first_read, int stride, int outputs)
    : to_modes(2 * reach + 1) {
  const Eigen::MatrixXd covariance = window_covariance(image, reach, first_read, stride, outputs);
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(covariance);
  for (int i = 0; i < covariance.rows(); ++i) {
    const auto mode = solver.eigenvectors().col(i);
    to_modes.append_row(0, std::vector<float>(mode.begin(), mode.end()));
    variances.push_back(static_cast<float>(std::max(0.0, solver.eigenvalues()[i])));
    coverage.push_back(static_cast<float>(covariance(i, i)));
  }
  from_modes = to_modes.transposed();
}

ImageMetric::ImageMetric(const Layer& layer, const io::Array<float>& wanted_windows)
    : down_(layer.image_height, layer.row_reach(), layer.kernel_height / 2 - layer.padding,
            layer.stride, layer.output_height()),
      across_(layer.image_width, layer.column_reach(), layer.kernel_width / 2 - layer.padding,
              layer.stride, layer.output_width()),
      coverage_({kColours, down_.size(), across_.size()}) {
  std::vector<float> variances;
  for (int row = 0; row < down_.size(); ++row) {
    for (int column = 0; column < across_.size(); ++column) {
      for (int colour = 0; colour < kColours; ++colour) {
        coverage_(colour, row, column) = down_.coverage[row] * across_.coverage[column];
        variances.push_back(down_.variances[row] * across_.variances[column] *
                            static_cast<float>(kColourModeVariances[colour]));
      }
    }
  }
  io::Array<float> energies(wanted_windows.shape());
  to_modes(wanted_windows, energies);
  for (float& mode : energies) mode *= mode;
  const double floor = kVarianceFloor * dot(wanted_windows, wanted_windows) / layer.kernel_count;
  double total = 0;
  for (int k = 0; k < layer.kernel_count; ++k) {
    const double variance = dot(energies.slice(k), variances);
    kernel_weights_.push_back(static_cast<float>(1 / (variance + floor)));
    total += kernel_weights_[k] * variance;
  }
  for (float& weight : kernel_weights_) {
    weight /= static_cast<float>(total);
    for (const float variance : variances) mode_weights_.push_back(weight * variance);
  }
}

void ImageMetric::apply(std::span<const float> windows, std::span<float> weighted) const {
  std::vector<float> modes(windows.size());
  to_modes(windows, modes);
  std::ranges::transform(modes, mode_weights_, modes.begin(), std::multiplies<>());
  from_modes(modes, weighted);
}

// The colours lie side by side during each product, which makes its rows long.
void ImageMetric::to_modes(std::span<const float> windows, std::span<float> modes) const {
  const int rows = down_.size();
  const int columns = across_.size();
  const int size = kColours * rows * columns;
  io::parallel_for(static_cast<int>(windows.size()) / size, [&](int kernel) {
    std::vector<float> in(size);
    std::vector<float> out(size);
    mix_colours(&windows[kernel * size], rows * columns, true, out.data());
    transpose(out.data(), kColours * rows, columns, in.data());
    across_.to_modes.multiply(in.data(), kColours * rows, out.data());  // column, colour, row
    transpose(out.data(), columns * kColours, rows, in.data());
    down_.to_modes.multiply(in.data(), columns * kColours, &modes[kernel * size]);
  });
}

void ImageMetric::from_modes(std::span<const float> modes, std::span<float> windows) const {
  const int rows = down_.size();
  const int columns = across_.size();
  const int size = kColours * rows * columns;
  io::parallel_for(static_cast<int>(modes.size()) / size, [&](int kernel) {
    std::vector<float> in(size);
    std::vector<float> out(size);
    down_.from_modes.multiply(&modes[kernel * size], columns * kColours, in.data());
    transpose(in.data(), rows, columns * kColours, out.data());
    across_.from_modes.multiply(out.data(), kColours * rows, in.data());
    transpose(in.data(), columns, kColours * rows, out.data());
    mix_colours(out.data(), rows * columns, false, &windows[kernel * size]);
  });
}

}  // namespace metarig::optics
