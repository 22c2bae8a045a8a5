#include "calibration/twin/tile_filter.h"

#include <algorithm>
#include <functional>

#include "calibration/twin/image_basis.h"
#include "io/system/vectorise.h"

namespace metarig::calibration {
namespace {

int fft_size_for(const ReadAxis& axis, int image_size) {
  return optics::fast_fft_size(axis.at(axis.count - 1) - axis.first + image_size);
}

// Adds the products of three colours. Spelt out, as std::complex checks each for NaN.
METARIG_VECTORISED void multiply_spectra(const optics::Complex* filter,
                                         const optics::Complex* image,
                                         std::span<optics::Complex> product) {
  const std::size_t count = product.size();
  for (std::size_t i = 0; i < count; ++i) {
    float real = product[i].real();
    float imaginary = product[i].imag();
    for (int colour = 0; colour < optics::kColours; ++colour) {
      const optics::Complex& a = filter[colour * count + i];
      const optics::Complex& b = image[colour * count + i];
      real += a.real() * b.real() - a.imag() * b.imag();
      imaginary += a.real() * b.imag() + a.imag() * b.real();
    }
    product[i].real(real);
    product[i].imag(imaginary);
  }
}

}  // namespace

ReadGrid feature_grid(const optics::Layer& layer) {
  return {{layer.kernel_height / 2 - layer.padding, layer.stride, layer.output_height()},
          {layer.kernel_width / 2 - layer.padding, layer.stride, layer.output_width()}};
}

void append_points(const ImageWindow& window, TileOffset tile, const ReadGrid& grid,
                   std::vector<Point>& points) {
  for (int y = 0; y < grid.rows.count; ++y) {
    for (int x = 0; x < grid.columns.count; ++x) {
      points.push_back(
          window.centre_of(tile.row + grid.rows.at(y), tile.column + grid.columns.at(x)));
    }
  }
}

TileFilter::TileFilter(const io::Array<float>& taps, const io::Array<float>& variation,
                       const optics::Layer& layer, const ReadGrid& grid,
                       const std::vector<std::vector<Term>>& outputs)
    : layer_(layer),
      grid_(grid),
      rows_(fft_size_for(grid.rows, layer.image_height)),
      columns_(fft_size_for(grid.columns, layer.image_width)),
      basis_(image_basis(variation.empty() ? 1 : 1 + variation.extent(0), layer.image_height,
                         layer.image_width)),
      spectra_({static_cast<int>(outputs.size()), basis_.extent(0) * optics::kColours,
                rows_ * columns_}) {
  // Index 0 holds the tap that takes the image's last pixel to the grid's first point.
  const int top = taps.extent(1) / 2 + grid.rows.first - (layer.image_height - 1);
  const int left = taps.extent(2) / 2 + grid.columns.first - (layer.image_width - 1);
  optics::ComplexFft fft(rows_, columns_);
  const std::span<optics::Complex> window = fft.values();
  for (std::size_t output = 0; output < outputs.size(); ++output) {
    for (int input = 0; input < spectra_.extent(1); ++input) {
      const int colour = input % optics::kColours;
      const float* plane = input == colour ? &taps(colour, 0, 0)
                                           : &variation(input / optics::kColours - 1, colour, 0, 0);
      std::ranges::fill(window, 0);
      for (const auto& [tile, weight] : outputs[output]) {
        for (int i = 0; i < rows_ * columns_; ++i) {
          const int y = top + tile.row + i / columns_;
          const int x = left + tile.column + i % columns_;
          if (y < 0 || x < 0 || y >= taps.extent(1) || x >= taps.extent(2)) continue;
          window[i] += weight * (plane[y * taps.extent(2) + x] / window.size());
        }
      }
      fft.forward();
      std::ranges::copy(window, &spectra_(output, input, 0));
    }
  }
}

TileFilter::Workspace TileFilter::make_workspace() const {
  return {optics::ComplexFft(rows_, columns_),
          io::Array<optics::Complex>({spectra_.extent(1), rows_ * columns_}),
          io::Array<optics::Complex>({spectra_.extent(0), grid_.size()})};
}

void TileFilter::apply(std::span<const float> image, Workspace& workspace) const {
  const std::span<optics::Complex> values = workspace.fft.values();
  const int height = layer_.image_height;
  const int width = layer_.image_width;
  const int inputs = spectra_.extent(1);
  for (int input = 0; input < inputs; ++input) {
    std::ranges::fill(values, 0);
    for (int y = 0; y < height; ++y) {
      const float* pixels = &image[(input % optics::kColours * height + y) * width];
      std::transform(pixels, pixels + width, &basis_(input / optics::kColours, y, 0),
                     &values[y * columns_], std::multiplies<>());
    }
    workspace.fft.forward();
    std::ranges::copy(values, workspace.image_spectra.slice(input).begin());
  }
  optics::Complex* out = workspace.outputs.data();
  for (int output = 0; output < spectra_.extent(0); ++output) {
    std::ranges::fill(values, 0);
    for (int input = 0; input < inputs; input += optics::kColours) {
      multiply_spectra(&spectra_(output, input, 0), &workspace.image_spectra(input, 0), values);
    }
    workspace.fft.inverse();
    for (int y = 0; y < grid_.rows.count; ++y) {
      const optics::Complex* row =
          &values[(height - 1 + y * grid_.rows.step) * columns_ + width - 1];
      for (int x = 0; x < grid_.columns.count; ++x) *out++ = row[x * grid_.columns.step];
    }
  }
}

}  // namespace metarig::calibration
