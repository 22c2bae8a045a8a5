#include "rigs/simulated/resampler.h"

#include <algorithm>
#include <cmath>
#include <span>

#include "io/system/vectorise.h"
#include "rigs/simulated/bands.h"
#include "rigs/simulated/spline.h"

namespace metarig::rigs {
namespace {

// Within a run the map is taken as straight. Distortion may bend it by so many samples.
constexpr float kGreatestBend = 0.003F;

bool continues(const SplineRun& run, const SplineRun& next) {
  if (next.first != run.first + run.count || next.row != run.row ||
      next.column != run.column + run.count) {
    return false;
  }
  // A parabola leaves its chord by count / 4 times what the chord misses the next point by.
  const float miss = std::max(std::abs(next.x - run.x - run.count * run.x_step),
                              std::abs(next.y - run.y - run.count * run.y_step));
  return run.count == 1 || miss * run.count / 4 < kGreatestBend;
}

std::vector<SplineRun> plan_runs(const Grid& grid, const SensorView& view, int sensor_row,
                                 RowSpan span) {
  std::vector<SplineRun> runs;
  for (int pixel = span.first; pixel < span.end; ++pixel) {
    const ComplexPoint place = view.display_px(ComplexPoint(pixel, sensor_row));
    const double x = grid.x.sample_at(place.real()) - 1;
    const double y = grid.y.sample_at(place.imag()) - 1;
    if (x < 0 || x >= grid.x.sample_count - kSplineTaps + 1 || y < 0 ||
        y >= grid.y.sample_count - kSplineTaps + 1) {
      continue;
    }
    SplineRun own{.first = pixel, .count = 1, .row = static_cast<int>(y)};
    own.column = static_cast<int>(x) + grid.x.first_sample;
    own.x = x - static_cast<int>(x);
    own.y = y - own.row;
    if (!runs.empty() && continues(runs.back(), own)) {
      SplineRun& run = runs.back();
      run.x_step = (own.x - run.x) / run.count;
      run.y_step = (own.y - run.y) / run.count;
      ++run.count;
    } else {
      runs.push_back(own);
    }
  }
  return runs;
}

// Whole vectors are written, so a run spills into the next, which then overwrites that.
METARIG_VECTORISED void evaluate_runs(std::span<const SplineRun> runs,
                                      const AlignedPlane<float>& spline, RowSpan span,
                                      float* __restrict pixels) {
  const std::ptrdiff_t stride = spline.stride();
  int done = span.first;
  for (const SplineRun run : runs) {
    if (run.first > done) std::fill(pixels + done, pixels + run.first, 0.F);
    for (int start = 0; start < run.count; start += kLanes) {
      const float* taps = spline[run.row] + run.column + start;
      float* target = pixels + run.first + start;
#pragma GCC unroll 1
      for (int lane = 0; lane < kLanes; ++lane) {
        const auto along = static_cast<float>(start + lane);
        const SplineWeights across(run.x + along * run.x_step);
        const SplineWeights down(run.y + along * run.y_step);
        const float* tap = taps + lane;
        target[lane] = down.of(across.of(tap), across.of(tap + stride), across.of(tap + 2 * stride),
                               across.of(tap + 3 * stride));
      }
    }
    done = run.first + run.count;
  }
  std::fill(pixels + done, pixels + span.end, 0.F);
}

}  // namespace

SensorView upright_view(const Projection& projection) {
  return {projection.upright_height(), projection.upright_width(),
          [&projection](ComplexPoint pixel) { return projection.display_from_upright(pixel); }};
}

Resampler::Resampler(const Grid& grid, const SensorView& view, const RowSpans& spans)
    : spans_(spans), rows_(view.rows) {
  for_bands(view.rows, 64, [&](int first, int end) {
    for (int row = first; row < end; ++row) {
      rows_[row] = plan_runs(grid, view, row, span_in_row(spans, row, view.columns));
    }
  });
}

void Resampler::resample(const AlignedPlane<float>& spline, AlignedPlane<float>& upright) const {
  for_bands(upright.rows(), 64, [&](int first, int end) {
    for (int row = first; row < end; ++row) {
      evaluate_runs(rows_[row], spline, span_in_row(spans_, row, upright.columns()), upright[row]);
    }
  });
}

}  // namespace metarig::rigs
