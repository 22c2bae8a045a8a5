#include "optics/model/kernel_model.h"

#include <algorithm>
#include <cstdlib>
#include <vector>

namespace metarig::optics {
namespace {

io::Shape window_shape(const Layer& layer) {
  return {layer.kernel_count, kColours, 2 * layer.row_reach() + 1, 2 * layer.column_reach() + 1};
}

// Within this many image pixels of a pilot, each sub-mask shows its spot or nothing.
int pilot_radius(const Layout& layout) {
  return std::min({layout.pitch / 2, layout.layer.row_reach(), layout.layer.column_reach()});
}

PropagationOptions reaching_pilots(PropagationOptions options, const Layout& layout) {
  for (const TileCentre pilot : layout.pilots) {
    const int distance = std::max(std::abs(pilot.row), std::abs(pilot.column)) / layout.upscale;
    options.own_reach = std::max(options.own_reach, distance + pilot_radius(layout));
  }
  return options;
}

}  // namespace

KernelModel::KernelModel(const Layout& layout, const Panel& display, const ColourModel& colours,
                         PropagationOptions options)
    : layout_(layout),
      propagation_(layout, display, colours, reaching_pilots(options, layout)),
      windows_{io::Array<float>(window_shape(layout.layer)),
               io::Array<float>(window_shape(layout.layer))},
      pilot_penalty_gradient_(propagation_.own_taps().shape()),
      own_taps_gradient_(propagation_.own_taps().shape()),
      taps_gradient_(propagation_.taps().shape()) {
  if (layout.pilots.empty()) return;
  // A flat mask draws a perfect spot, on the axis.
  propagation_.forward(std::vector<float>(kColours * layout.mask_rows * layout.mask_columns));
  pilot_spots_ = propagation_.own_taps();
  for (float& tap : pilot_spots_) tap *= static_cast<float>(pilot_light_share(layout));
}

// Calls visit(start of a window's row, its start in the positive tile's taps, in the negative's,
// its width). Along a window's row, the taps run backwards. The PSF repeats, so a row that passes
// its edge comes in pieces.
template <typename Visit>
void KernelModel::for_each_window_row(Visit visit) const {
  const io::Array<float>& taps = propagation_.taps();
  const int width = windows_.sum.extent(3);
  const auto tap_index = [&](int axis, int centre, int step) {
    const int period = taps.extent(axis);
    const int index = period / 2 + centre / layout_.upscale + windows_.sum.extent(axis + 1) / 2;
    return ((index - step) % period + period) % period;
  };
  const auto start = [&](TileCentre centre, int colour, int row, int column) {
    return &taps(colour, tap_index(1, centre.row, row), tap_index(2, centre.column, column)) -
           taps.data();
  };
  std::ptrdiff_t window_row = 0;
  for (const auto& [positive, negative] : layout_.tiles) {
    for (int colour = 0; colour < kColours; ++colour) {
      for (int row = 0; row < windows_.sum.extent(2); ++row) {
        for (int column = 0; column < width;) {
          const int piece = std::min({width - column, tap_index(2, positive.column, column) + 1,
                                      tap_index(2, negative.column, column) + 1});
          visit(window_row + column, start(positive, colour, row, column),
                start(negative, colour, row, column), piece);
          column += piece;
        }
        window_row += width;
      }
    }
  }
}

double KernelModel::compare_pilots() {
  const io::Array<float>& taps = propagation_.own_taps();
  const int axis = taps.extent(1) / 2;
  const int radius = pilot_radius(layout_);
  std::ranges::fill(pilot_penalty_gradient_, 0.0F);
  double penalty = 0;
  for (int submask = 0; submask < std::ssize(layout_.pilots); ++submask) {
    const double peak = pilot_spots_(submask, axis, axis);
    const double weight = 1 / (kColours * peak * peak);
    for (int pilot = 0; pilot < kColours; ++pilot) {
      const int row = axis + layout_.pilots[pilot].row / layout_.upscale;
      const int column = axis + layout_.pilots[pilot].column / layout_.upscale;
      for (int dy = -radius; dy <= radius; ++dy) {
        for (int dx = -radius; dx <= radius; ++dx) {
          const float wanted = pilot == submask ? pilot_spots_(submask, axis + dy, axis + dx) : 0;
          const double error = taps(submask, row + dy, column + dx) - wanted;
          penalty += weight * error * error;
          pilot_penalty_gradient_(submask, row + dy, column + dx) +=
              static_cast<float>(2 * weight * error);
        }
      }
    }
  }
  return penalty;
}

const KernelWindows& KernelModel::forward(std::span<const float> phase) {
  propagation_.forward(phase);
  const io::Array<float>& taps = propagation_.taps();
  for_each_window_row(
      [&](std::ptrdiff_t row, std::ptrdiff_t positive, std::ptrdiff_t negative, int width) {
        for (int i = 0; i < width; ++i) {
          windows_.difference[row + i] = taps[positive - i] - taps[negative - i];
          windows_.sum[row + i] = taps[positive - i] + taps[negative - i];
        }
      });
  windows_.pilot_penalty = compare_pilots();
  return windows_;
}

void KernelModel::backward(std::span<const float> difference_gradient,
                           std::span<const float> sum_gradient, double pilot_weight,
                           std::span<float> phase_gradient) {
  std::ranges::fill(taps_gradient_, 0.0F);
  for_each_window_row(
      [&](std::ptrdiff_t row, std::ptrdiff_t positive, std::ptrdiff_t negative, int width) {
        for (int i = 0; i < width; ++i) {
          const float both = sum_gradient.empty() ? 0 : sum_gradient[row + i];
          taps_gradient_[positive - i] += both + difference_gradient[row + i];
          taps_gradient_[negative - i] += both - difference_gradient[row + i];
        }
      });
  std::ranges::transform(pilot_penalty_gradient_, own_taps_gradient_.begin(),
                         [&](float slope) { return static_cast<float>(pilot_weight * slope); });
  propagation_.backward(taps_gradient_, own_taps_gradient_, phase_gradient);
}

io::Array<float> as_windows(const io::Array<float>& kernels, const Layer& layer) {
  io::Array<float> windows(window_shape(layer));
  const int top = layer.row_reach() - layer.kernel_height / 2;
  const int left = layer.column_reach() - layer.kernel_width / 2;
  for (int k = 0; k < layer.kernel_count; ++k) {
    for (int colour = 0; colour < kColours; ++colour) {
      for (int row = 0; row < layer.kernel_height; ++row) {
        std::copy_n(&kernels(k, colour, row, 0), layer.kernel_width,
                    &windows(k, colour, top + row, left));
      }
    }
  }
  return windows;
}

io::Array<float> kernels_in_taps(const io::Array<float>& taps, const Layout& layout) {
  const int height = layout.layer.kernel_height;
  const int width = layout.layer.kernel_width;
  const auto tap = [&](int colour, TileCentre tile, int i, int j) {
    const int row = taps.extent(1) / 2 + tile.row / layout.upscale + height / 2 - i;
    const int column = taps.extent(2) / 2 + tile.column / layout.upscale + width / 2 - j;
    const bool inside = row >= 0 && row < taps.extent(1) && column >= 0 && column < taps.extent(2);
    return inside ? taps(colour, row, column) : 0.0F;
  };
  io::Array<float> kernels({layout.layer.kernel_count, kColours, height, width});
  float* weight = kernels.data();
  for (const auto& [positive, negative] : layout.tiles) {
    for (int colour = 0; colour < kColours; ++colour) {
      for (int i = 0; i < height; ++i) {
        for (int j = 0; j < width; ++j)
          *weight++ = tap(colour, positive, i, j) - tap(colour, negative, i, j);
      }
    }
  }
  return kernels;
}

double pilot_light_share(const Layout& layout) {
  constexpr double kMostLight = 0.04;
  if (layout.pilots.empty()) return 0;
  return std::min(kMostLight, 1.0 / (2 * layout.layer.kernel_count + 1));
}

}  // namespace metarig::optics
