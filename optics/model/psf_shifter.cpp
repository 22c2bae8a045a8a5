#include "optics/model/psf_shifter.h"

#include <algorithm>

namespace metarig::optics {
namespace {

constexpr int kShiftedBlock = 8;

void add_run(const float* from, float share, int count, float* __restrict to) {
  if (count == kShiftedBlock) {
    // A known length makes this one vector operation.
    for (int i = 0; i < kShiftedBlock; ++i) to[i] += share * from[i];
    return;
  }
  for (int i = 0; i < count; ++i) to[i] += share * from[i];
}

}  // namespace

PsfShifter::PsfShifter(const Layout& layout, int submask, int rows, int columns)
    : rows_(rows), columns_(columns) {
  const double rows_per_px = static_cast<double>(rows) / layout.mask_rows;
  const double columns_per_px = static_cast<double>(columns) / layout.mask_columns;
  for (int top = 0; top < rows; top += kShiftedBlock) {
    for (int left = 0; left < columns; left += kShiftedBlock) {
      const Offset shift = layout.colour_shifts->at(
          submask, {(2 * top + kShiftedBlock - 1 - rows) / (2 * rows_per_px),
                    (2 * left + kShiftedBlock - 1 - columns) / (2 * columns_per_px)});
      blocks_.push_back({top, left, CubicTaps(static_cast<float>(shift.row * rows_per_px)),
                         CubicTaps(static_cast<float>(shift.column * columns_per_px))});
    }
  }
}

// Calls visit(first sample, the sample that gets a share of it, that share, how many in a row do
// so). The PSF repeats.
template <typename Visit>
void PsfShifter::for_each_run(Visit visit) const {
  const auto wrapped = [](int index, int period) { return (index % period + period) % period; };
  for (const Block& block : blocks_) {
    const int width = std::min(kShiftedBlock, columns_ - block.left);
    const int height = std::min(kShiftedBlock, rows_ - block.top);
    for (int j = 0; j < CubicTaps<float>::kCount; ++j) {
      const int column = wrapped(block.left + block.across.first + j, columns_);
      const int before_edge = std::min(width, columns_ - column);
      for (int i = 0; i < CubicTaps<float>::kCount; ++i) {
        const float share = block.down.weight[i] * block.across.weight[j];
        int row = wrapped(block.top + block.down.first + i, rows_);
        for (int line = 0; line < height; ++line) {
          const int from = (block.top + line) * columns_ + block.left;
          visit(from, row * columns_ + column, share, before_edge);
          if (before_edge < width)
            visit(from + before_edge, row * columns_, share, width - before_edge);
          if (++row == rows_) row = 0;
        }
      }
    }
  }
}

void PsfShifter::forward(std::vector<float>& psf) {
  scratch_.assign(psf.size(), 0);
  for_each_run([&](int from, int to, float share, int count) {
    add_run(&psf[from], share, count, &scratch_[to]);
  });
  psf.swap(scratch_);
}

void PsfShifter::backward(std::vector<float>& gradient) {
  scratch_.assign(gradient.size(), 0);
  for_each_run([&](int from, int to, float share, int count) {
    add_run(&gradient[to], share, count, &scratch_[from]);
  });
  gradient.swap(scratch_);
}

}  // namespace metarig::optics
