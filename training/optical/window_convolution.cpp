#include "training/optical/window_convolution.h"

#include <numbers>

namespace metarig::training {
namespace {

// frequencies × 2 × positions: the cosine and the sine of 2π × frequency × position / period.
Tensor waves_at(const Tensor& positions, int period) {
  const Tensor frequencies = torch::arange(period / 2 + 1, positions.options());
  const Tensor angles = torch::outer(frequencies, positions) * (2 * std::numbers::pi / period);
  return torch::stack({angles.cos(), angles.sin()}, 1).to(torch::kFloat);
}

// From a × b × rows × columns to (row waves…) × (column waves…) × b × a.
Tensor transform_planes(const Tensor& planes, const Tensor& by_row, const Tensor& by_column) {
  const Tensor half_done = torch::tensordot(by_column, planes.permute({3, 2, 1, 0}), {-1}, {0});
  return torch::tensordot(by_row, half_done, {-1}, {-3});
}

}  // namespace

// A window's cosine at (q − p) is cos q cos p + sin q sin p, and its sine is sin q cos p − cos q
// sin p.
WindowConvolution::Axis::Axis(int image, int reach, const Tensor& read_at) {
  const int period = 2 * reach + 1;
  const Tensor waves = waves_at(torch::arange(image, read_at.options()), period);
  of_image = torch::stack({waves, torch::stack({waves.select(1, 1), -waves.select(1, 0)}, 1)}, 1);
  of_window = waves_at(torch::arange(-reach, reach + 1, read_at.options()), period);
  to_output = waves_at(read_at, period) * (2.0 / period);
  to_output[0].div_(2);
  to_output = to_output.flatten(0, 1).t();
}

WindowConvolution::WindowConvolution(const optics::Layer& layer, torch::Device device) {
  const auto read_at = [&](int outputs, int kernel) {
    return torch::arange(outputs, device).to(torch::kDouble) * layer.stride - layer.padding +
           kernel / 2;
  };
  rows_ = {layer.image_height, layer.row_reach(),
           read_at(layer.output_height(), layer.kernel_height)};
  columns_ = {layer.image_width, layer.column_reach(),
              read_at(layer.output_width(), layer.kernel_width)};
}

// Column frequencies × row frequencies × (row wave, column wave, colour) × K.
Tensor WindowConvolution::spectra_of(const Tensor& windows) const {
  return transform_planes(windows, rows_.of_window, columns_.of_window)
      .permute({2, 0, 1, 3, 4, 5})
      .flatten(2, 4);
}

Tensor WindowConvolution::apply(const Tensor& images, const Tensor& spectra) const {
  const Tensor shown = transform_planes(images, rows_.of_image, columns_.of_image);
  const std::vector<Tensor> by_column_frequency = spectra.unbind();
  // One of the output's column waves at a time, so that the large products stay in the cache.
  std::vector<Tensor> columns;
  for (int wave = 0; wave < 2 * std::ssize(by_column_frequency); ++wave) {
    const Tensor weights = shown.select(3, wave / 2).select(3, wave % 2).movedim(1, 4);
    const Tensor mixed =
        torch::bmm(weights.flatten(4).flatten(1, 3).transpose(1, 2), by_column_frequency[wave / 2]);
    columns.push_back(torch::mm(rows_.to_output, mixed.view({rows_.to_output.size(1), -1})));
  }
  return torch::mm(columns_.to_output, torch::stack(columns).flatten(1))
      .view({columns_.to_output.size(0), rows_.to_output.size(0), images.size(0), -1})
      .permute({2, 3, 1, 0})
      .contiguous(at::MemoryFormat::ChannelsLast);
}

}  // namespace metarig::training
