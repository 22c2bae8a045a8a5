#include "calibration/frames/repeat_watch.h"

#include <algorithm>
#include <span>

namespace metarig::calibration {
namespace {

bool is_lively(std::span<const std::uint16_t> row) {
  constexpr int kLeastChanges = 48;
  int changes = 0;
  for (std::size_t x = 1; x < row.size(); ++x) changes += row[x] != row[x - 1] ? 1 : 0;
  return changes >= kLeastChanges;
}

}  // namespace

bool RepeatWatch::repeats(const RawPixels& frame) {
  constexpr int kWatchedRows = 16;
  rows_.resize(kWatchedRows);
  bool repeated = false;
  for (int i = 0; i < kWatchedRows; ++i) {
    const std::span<const std::uint16_t> row =
        frame.slice((2 * i + 1) * frame.extent(0) / (2 * kWatchedRows));
    repeated |= std::ranges::equal(row, rows_[i]) && is_lively(row);
    rows_[i].assign(row.begin(), row.end());
  }
  return repeated;
}

}  // namespace metarig::calibration
