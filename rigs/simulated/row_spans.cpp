#include "rigs/simulated/row_spans.h"

#include <algorithm>

namespace metarig::rigs {

RowSpans spans_around(const std::vector<drivers::Region>& regions,
                      const drivers::CameraInfo& camera, int rows) {
  const drivers::Region& frame = camera.region;
  const auto column = [&](int x) {
    return (frame.left + std::clamp(x, 0, frame.width)) * camera.binning;
  };
  const auto row = [&](int y) {
    return (frame.top + std::clamp(y, 0, frame.height)) * camera.binning;
  };
  RowSpans spans(regions.empty() ? 0 : rows);
  for (const drivers::Region& region : regions) {
    const RowSpan own{column(region.left), column(region.left + region.width)};
    for (int y = row(region.top); y < row(region.top + region.height); ++y) {
      RowSpan& span = spans[y];
      span = span.first == span.end
                 ? own
                 : RowSpan{std::min(span.first, own.first), std::max(span.end, own.end)};
    }
  }
  return spans;
}

}  // namespace metarig::rigs
