#include "optics/model/tap_shifter.h"

#include <algorithm>

#include "io/system/parallel.h"

namespace metarig::optics {

TapShifter::TapShifter(const Layout& layout)
    : rows_(layout.mask_rows / layout.upscale), columns_(layout.mask_columns / layout.upscale) {
  const double upscale = layout.upscale;
  const auto moved = [&](int tap, double shift_px, int taps) {
    return CubicTaps(static_cast<float>(std::clamp(tap + shift_px / upscale, 0.0, taps - 1.0)));
  };
  for (int colour = 0; colour < kColours; ++colour) {
    for (int row = 0; row < rows_; ++row) {
      for (int column = 0; column < columns_; ++column) {
        const Offset shift = layout.colour_shifts->at(
            colour, {(row - rows_ / 2.0) * upscale, (column - columns_ / 2.0) * upscale});
        destinations_.push_back(
            {moved(row, shift.row, rows_), moved(column, shift.column, columns_)});
      }
    }
  }
}

// Calls visit(a tap, a tap that gets some of its light, that share).
template <typename Visit>
void TapShifter::for_each_share(Visit visit) const {
  io::parallel_for(kColours, [&](int colour) {
    const int plane = colour * rows_ * columns_;
    for (int from = plane; from < plane + rows_ * columns_; ++from) {
      const auto& [down, across] = destinations_[from];
      for (int i = 0; i < CubicTaps<float>::kCount; ++i) {
        const int line = plane + std::clamp(down.first + i, 0, rows_ - 1) * columns_;
        for (int j = 0; j < CubicTaps<float>::kCount; ++j) {
          visit(from, line + std::clamp(across.first + j, 0, columns_ - 1),
                down.weight[i] * across.weight[j]);
        }
      }
    }
  });
}

void TapShifter::forward(const io::Array<float>& taps, io::Array<float>& shifted) const {
  std::ranges::fill(shifted, 0.0F);
  for_each_share([&](int from, int to, float share) { shifted[to] += share * taps[from]; });
}

void TapShifter::backward(const io::Array<float>& shifted_gradient,
                          io::Array<float>& taps_gradient) const {
  std::ranges::fill(taps_gradient, 0.0F);
  for_each_share(
      [&](int from, int to, float share) { taps_gradient[from] += share * shifted_gradient[to]; });
}

}  // namespace metarig::optics
