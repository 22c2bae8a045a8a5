#include "training/window_convolution.h"

#include <numbers>

namespace metarig::training {
namespace {

// exp(2πi × frequency × position / period), with a row for each frequency.
Tensor fourier_matrix(int frequencies, const Tensor& positions, int period) {
  const Tensor angles = torch::outer(torch::arange(frequencies, positions.options()), positions) *
                        (2 * std::numbers::pi / period);
  return torch::polar(torch::ones_like(angles), angles).to(torch::kComplexFloat);
}

// From a × b × rows × columns to row frequencies × column frequencies × a × b.
Tensor transform_planes(const Tensor& planes, const Tensor& by_row, const Tensor& by_column) {
  const Tensor by_position = planes.permute({2, 3, 0, 1}).flatten(2).to(torch::kComplexFloat);
  const Tensor half_done = torch::matmul(by_column, by_position);
  return torch::mm(by_row, half_done.flatten(1))
      .view({by_row.size(0), by_column.size(0), planes.size(0), planes.size(1)});
}

}  // namespace

WindowConvolution::WindowConvolution(const optics::Layer& layer, torch::Device device) {
  const auto axis = [&](int image, int kernel, int outputs, int reach, bool half) {
    const int period = 2 * reach + 1;
    const int frequencies = half ? reach + 1 : period;
    const auto count = [&](int extent) { return torch::arange(extent, device).to(torch::kDouble); };
    const Tensor read_at = count(outputs) * layer.stride - layer.padding + kernel / 2;
    Axis made{fourier_matrix(frequencies, -count(image), period),
              fourier_matrix(frequencies, count(period) - reach, period),
              (fourier_matrix(frequencies, read_at, period).t() / period).contiguous()};
    if (half) made.to_output.slice(1, 1).mul_(2);
    return made;
  };
  rows_ = axis(layer.image_height, layer.kernel_height, layer.output_height(), layer.row_reach(),
               false);
  columns_ =
      axis(layer.image_width, layer.kernel_width, layer.output_width(), layer.column_reach(), true);
}

Tensor WindowConvolution::spectra_of(const Tensor& windows) const {
  return transform_planes(windows.transpose(0, 1), rows_.of_window, columns_.of_window);
}

Tensor WindowConvolution::apply(const Tensor& images, const Tensor& spectra) const {
  const Tensor mixed =
      torch::matmul(transform_planes(images, rows_.of_image, columns_.of_image), spectra);
  const std::int64_t height = rows_.to_output.size(0);
  const Tensor half_done =
      torch::mm(rows_.to_output, mixed.flatten(1)).view({height, mixed.size(1), -1});
  return torch::real(torch::matmul(columns_.to_output, half_done))
      .view({height, -1, mixed.size(2), mixed.size(3)})
      .permute({2, 3, 0, 1})
      .contiguous(at::MemoryFormat::ChannelsLast);
}

}  // namespace metarig::training
