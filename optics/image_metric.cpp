#include "optics/image_metric.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "io/parallel.h"
#include "optics/natural_images.h"
#include "optics/vectors.h"

namespace metarig::optics {
namespace {

// Keeps a kernel with no output from taking all the weight; relative to the mean squared norm.
constexpr double kVarianceFloor = 0.02;

// The covariance of what two places in a window see, over all outputs; each sees nothing while it
// is outside the image.
BandedMatrix window_covariance(int image, int reach, int first_read, int stride, int outputs) {
  const int extent = 2 * reach + 1;
  BandedMatrix covariance(extent);
  std::vector<float> row(extent);
  for (int a = -reach; a <= reach; ++a) {
    for (int b = -reach; b <= reach; ++b) {
      int both_inside = 0;
      for (int read = first_read; read < first_read + outputs * stride; read += stride) {
        if (read + std::min(a, b) >= 0 && read + std::max(a, b) < image) ++both_inside;
      }
      row[b + reach] = static_cast<float>(pixel_correlation(a - b) * both_inside / outputs);
    }
    covariance.append_row(0, row);
  }
  return covariance;
}

}  // namespace

ImageMetric::ImageMetric(const Layer& layer, const io::Array<float>& wanted_windows)
    : down_(window_covariance(layer.image_height, layer.row_reach(),
                              layer.kernel_height / 2 - layer.padding, layer.stride,
                              layer.output_height())),
      across_(window_covariance(layer.image_width, layer.column_reach(),
                                layer.kernel_width / 2 - layer.padding, layer.stride,
                                layer.output_width())),
      kernel_weights_(layer.kernel_count, 1),
      coverage_({kColours, down_.rows(), across_.rows()}) {
  for (int colour = 0; colour < kColours; ++colour) {
    for (int row = 0; row < down_.rows(); ++row) {
      for (int column = 0; column < across_.rows(); ++column) {
        coverage_(colour, row, column) = down_.run(row)[row] * across_.run(column)[column];
      }
    }
  }
  io::Array<float> weighted(wanted_windows.shape());
  apply(wanted_windows, weighted);
  const double floor = kVarianceFloor * dot(wanted_windows, wanted_windows) / layer.kernel_count;
  double total = 0;
  for (int k = 0; k < layer.kernel_count; ++k) {
    const double variance = dot(wanted_windows.slice(k), weighted.slice(k));
    kernel_weights_[k] = static_cast<float>(1 / (variance + floor));
    total += kernel_weights_[k] * variance;
  }
  for (float& weight : kernel_weights_) weight /= static_cast<float>(total);
}

void ImageMetric::apply(std::span<const float> windows, std::span<float> weighted) const {
  const int size = kColours * down_.rows() * across_.rows();
  io::parallel_for(static_cast<int>(windows.size()) / size, [&](int kernel) {
    apply_to_kernel(&windows[kernel * size], kernel_weights_[kernel], &weighted[kernel * size]);
  });
}

// The colours' windows lie side by side during each product, which makes its rows long.
void ImageMetric::apply_to_kernel(const float* windows, float weight, float* weighted) const {
  const int rows = down_.rows();
  const int columns = across_.rows();
  const int area = rows * columns;
  std::vector<float> in(kColours * area);
  std::vector<float> out(kColours * area);
  const auto shared = static_cast<float>(weight * kColourCorrelation);
  for (int i = 0; i < area; ++i) {
    const float grey = windows[i] + windows[area + i] + windows[2 * area + i];
    for (int at = i; at < kColours * area; at += area) {
      out[at] = shared * grey + (weight - shared) * windows[at];
    }
  }
  transpose(out.data(), kColours * rows, columns, in.data());
  across_.multiply(in.data(), kColours * rows, out.data());  // column, colour, row
  transpose(out.data(), columns * kColours, rows, in.data());
  down_.multiply(in.data(), columns * kColours, out.data());  // row, column, colour
  transpose(out.data(), area, kColours, weighted);
}

}  // namespace metarig::optics
