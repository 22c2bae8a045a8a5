#pragma once

#include <vector>

#include "drivers/camera.h"

namespace metarig::rigs {

struct RowSpan {
  int first = 0;
  int end = 0;

  bool operator==(const RowSpan&) const = default;
};

// The columns that are rendered in each row of the whole sensor. Empty for all of every row.
using RowSpans = std::vector<RowSpan>;

inline RowSpan span_in_row(const RowSpans& spans, int row, int columns) {
  return spans.empty() ? RowSpan{0, columns} : spans[row];
}

// The least that hold these regions of the camera's frames, on a sensor of so many rows.
RowSpans spans_around(const std::vector<drivers::Region>& regions,
                      const drivers::CameraInfo& camera, int rows);

}  // namespace metarig::rigs
