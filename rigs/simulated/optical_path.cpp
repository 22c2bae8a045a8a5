#include "rigs/simulated/optical_path.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "io/error.h"
#include "rigs/simulated/bands.h"
#include "rigs/simulated/upsample.h"

namespace metarig::rigs {
namespace {

constexpr std::size_t kSizeClassesKept = 3;
// A grid takes about 20 bytes a sample.
constexpr double kMaxGridSamples = 5e7;

int whole_px(double length) { return static_cast<int>(std::ceil(length)); }

// Few classes, and close ones for the sizes at which images are shown.
int class_reach(int reach) {
  constexpr int kStep = 16;
  if (reach <= 3 * kStep) return (reach + kStep - 1) / kStep * kStep;
  return static_cast<int>(std::bit_ceil(static_cast<unsigned>(reach)));
}

// How far from the panel's centre the sensor looks, along each axis.
ComplexPoint visible_reach(const SensorView& view, const RowSpans& spans) {
  ComplexPoint reach;
  const auto include = [&](double x, double y) {
    const ComplexPoint seen = view.display_px({x, y});
    reach = {std::max(reach.real(), std::abs(seen.real())),
             std::max(reach.imag(), std::abs(seen.imag()))};
  };
  for (int row = 0; row < std::ssize(spans); ++row) {
    if (spans[row].first == spans[row].end) continue;
    include(spans[row].first, row);
    include(spans[row].end, row);
  }
  if (!spans.empty()) return reach;
  for (const double x : {0.0, 0.5, 1.0}) {
    for (const double y : {0.0, 0.5, 1.0}) {
      include(x * view.columns, y * view.rows);
    }
  }
  return reach;
}

}  // namespace

OpticalPath::OpticalPath(const Truth& truth, const optics::Mask* mask)
    : panel_(truth.bench.display),
      projection_(truth.alignment, truth.bench),
      drift_reach_(whole_px(std::abs(projection_.display_shift(truth.drift.position_px)))),
      traced_(trace_submasks(truth, mask)) {
  if (traced_.empty()) {
    psfs_.push_back(true_psfs(truth, mask));
  } else {
    psfs_ = submask_psfs(truth, mask, place_lines(truth, mask));
  }
  const Grid largest = plan_grid(std::max(panel_.width_px, panel_.height_px), 0);
  if (1.0 * largest.x.samples * largest.y.samples > kMaxGridSamples) {
    throw io::InputError(
        "simulating this display, mask and camera takes a grid of {}×{}; the limit is {:.0f} "
        "samples",
        largest.x.samples, largest.y.samples, kMaxGridSamples);
  }
}

// With traced lenses the rays have all of the defocus, and the PSFs none.
void OpticalPath::refocus(const Truth& truth, const optics::Mask* mask) {
  size_classes_.clear();
  traced_ = trace_submasks(truth, mask);
  if (traced_.empty()) psfs_[0] = true_psfs(truth, mask);
}

void OpticalPath::project(const Emission& emission, ComplexPoint drift_px, Irradiance& irradiance) {
  if (emission.light.empty()) {
    std::fill_n(irradiance[0], irradiance.rows() * irradiance.stride(), 0.F);
    return;
  }
  Irradiance& upright = projection_.is_upright() ? irradiance : upright_;
  upright.reshape(projection_.upright_height(), projection_.upright_width());
  if (traced_.empty()) {
    convolve_onto(0, emission, drift_px, upright);
  } else {
    project_traced(emission, drift_px, upright);
  }
  if (!projection_.is_upright()) turn_onto(irradiance);
}

void OpticalPath::project_traced(const Emission& emission, ComplexPoint drift_px,
                                 Irradiance& upright) {
  const bool coarse = traced_[0].step() > 1;
  if (coarse) coarse_.reshape((upright.rows() + 1) / 2, (upright.columns() + 1) / 2);
  Irradiance& sum = coarse ? coarse_ : upright;
  std::fill_n(sum[0], sum.rows() * sum.stride(), 0.F);
  for (int submask = 0; submask < std::ssize(traced_); ++submask) {
    traced_[submask].first_lens().view(emission, seen_);
    convolve_onto(submask, seen_, drift_px, traced_[submask].sharp());
    traced_[submask].add_to(sum);
  }
  if (coarse) upsample_twice(coarse_, upright);
}

void OpticalPath::convolve_onto(int set, const Emission& emission, ComplexPoint drift_px,
                                Irradiance& plane) {
  SizeClass& size_class = size_class_for(emission.box, set);
  size_class.convolver.convolve(emission, projection_.display_shift(drift_px), workspace_);
  size_class.resampler.resample(workspace_.spline, plane);
}

SensorView OpticalPath::view_of(int set) const {
  if (traced_.empty()) return upright_view(projection_);
  const TracedSubmask& traced = traced_[set];
  return {traced.sharp().rows(), traced.sharp().columns(),
          [&traced](ComplexPoint pixel) { return traced.display_from_sharp(pixel); }};
}

OpticalPath::SizeClass& OpticalPath::size_class_for(const drivers::Region& box, int set) {
  const int left = box.left - panel_.width_px / 2;
  const int top = box.top - panel_.height_px / 2;
  const int reach = class_reach(std::max({-left, -top, left + box.width, top + box.height}));
  const auto known = std::ranges::find_if(size_classes_, [&](const SizeClass& prepared) {
    return prepared.reach == reach && prepared.spans == spans_ && prepared.set == set;
  });
  if (known != size_classes_.end()) {
    size_classes_.splice(size_classes_.begin(), size_classes_, known);
  } else {
    if (size_classes_.size() == kSizeClassesKept * psfs_.size()) size_classes_.pop_back();
    const Grid grid = plan_grid(reach, set);
    size_classes_.push_front({reach,
                              spans_,
                              set,
                              {psfs_[set], grid, panel_, projection_.camera_px_per_display_px()},
                              {grid, view_of(set), spans_}});
  }
  return size_classes_.front();
}

Grid OpticalPath::plan_grid(int reach, int set) const {
  const ComplexPoint visible = visible_reach(view_of(set), spans_);
  const int step = traced_.empty() ? 1 : traced_[set].step();
  const auto plan = [&](int panel_px, int psf_samples, double seen, double samples_per_px) {
    return plan_grid_axis({.panel_px = panel_px,
                           .picture_reach = reach,
                           .psf_reach = whole_px((psf_samples - 1.0) / 2 / kPsfSamplesPerPx),
                           .visible_reach = whole_px(seen),
                           .drift_reach = drift_reach_,
                           .samples_per_px = samples_per_px / step,
                           .smooth = step > 1});
  };
  return {.x = plan(panel_.width_px, psfs_[set][0].columns(), visible.real(),
                    projection_.camera_px_per_display_px()),
          .y = plan(panel_.height_px, psfs_[set][0].rows(), visible.imag(), kPsfSamplesPerPx)};
}

void OpticalPath::turn_onto(Irradiance& irradiance) const {
  const auto position_of = [&](int x, int y) {
    const ComplexPoint camera = projection_.camera_from_upright(ComplexPoint(x, y));
    return std::lround(camera.imag()) * irradiance.stride() + std::lround(camera.real());
  };
  const std::ptrdiff_t step = position_of(1, 0) - position_of(0, 0);
  for_bands(upright_.rows(), 64, [&](int first, int end) {
    for (int y = first; y < end; ++y) {
      float* target = irradiance[0] + position_of(0, y);
      for (int x = 0; x < upright_.columns(); ++x) target[x * step] = upright_[y][x];
    }
  });
}

}  // namespace metarig::rigs
