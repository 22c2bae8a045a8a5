#include "optics/model/propagation.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>

#include "io/system/parallel.h"
#include "optics/model/diffraction.h"
#include "optics/model/psf_shifter.h"
#include "optics/model/scaled_light.h"
#include "optics/model/tap_weights.h"

namespace metarig::optics {

struct Resampling {
  explicit Resampling(BandedMatrix weights)
      : forward(std::move(weights)), adjoint(forward.transposed()) {}

  BandedMatrix forward;
  BandedMatrix adjoint;
};

// The taps in the light of one wavelength are down × PSF × acrossᵀ. Stripes make `across` differ by
// colour.
struct LightPath {
  Resampling down;
  std::vector<std::pair<int, Resampling>> across;  // with the plane of taps that it adds to
};

namespace {

// A path that carries less of a sub-mask's light than this is left out.
constexpr double kFaintPath = 1e-5;

// Two samples to a display pixel determine the intensity; a repeated period draws a comb of one.
int psf_extent(int mask_extent, const Layout& layout, const PropagationOptions& options) {
  if (options.model == PsfModel::kSampled || layout.lens) return mask_extent;
  return options.coarse ? fast_fft_size(mask_extent * 3 / 2) : 2 * mask_extent;
}

std::vector<ScaledLight> lights_through(int submask, const Layout& layout,
                                        const ColourModel& colours,
                                        const PropagationOptions& options) {
  if (options.model == PsfModel::kSampled) return {{1, colours.crosstalk()[submask]}};
  const double radius_px = outermost_tile_px(layout);
  return options.coarse ? coarse_lights(colours, submask, radius_px)
                        : even_lights(colours, submask, radius_px, options.line_spacing_px);
}

LightPath trace_path(int submask, const Layout& layout, const Panel& display,
                     const PropagationOptions& options, const ScaledLight& light, int tap_rows,
                     int tap_columns) {
  constexpr double kCoarseRinging = 3;
  const auto weights =
      options.model == PsfModel::kPhysical ? physical_tap_weights : sampled_tap_weights;
  TapAxis axis{.period = layout.mask_rows,
               .upscale = layout.upscale,
               .first_tap = -(tap_rows / 2),
               .tap_count = tap_rows,
               .scale = light.scale,
               .lit_width = std::sqrt(display.fill_factor),
               .phase_pixel_envelope = layout.phase_pixel_envelope,
               .repeats = layout.lens ? layout.lens->height_periods(submask) : 0,
               .samples = psf_extent(layout.mask_rows, layout, options)};
  if (options.coarse) axis.ringing = kCoarseRinging;
  LightPath path{Resampling(weights(axis))};
  axis.period = layout.mask_columns;
  axis.samples = psf_extent(layout.mask_columns, layout, options);
  axis.first_tap = -(tap_columns / 2);
  axis.tap_count = tap_columns;
  if (layout.lens) axis.repeats = layout.lens->width_periods(submask);
  if (display.stripes) axis.lit_width /= kColours;
  for (int colour = 0; colour < kColours; ++colour) {
    axis.weight = light.weight[colour];
    if (display.stripes) axis.lit_offset = (colour - 1.0) / kColours;
    if (axis.weight > kFaintPath) path.across.emplace_back(colour, weights(axis));
  }
  return path;
}

}  // namespace

class Propagation::Submask {
 public:
  Submask(int index, const Layout& layout, const Panel& display, const ColourModel& colours,
          const PropagationOptions& options)
      : diffraction_(layout.mask_rows, layout.mask_columns,
                     psf_extent(layout.mask_rows, layout, options),
                     psf_extent(layout.mask_columns, layout, options)),
        psf_(diffraction_.psf_rows() * diffraction_.psf_columns()) {
    if (!layout.aperture.empty()) diffraction_.set_aperture(layout.aperture.slice(index));
    const int rows = layout.mask_rows / layout.upscale;
    const int columns = layout.mask_columns / layout.upscale;
    for (const ScaledLight& light : lights_through(index, layout, colours, options)) {
      LightPath path = trace_path(index, layout, display, options, light, rows, columns);
      if (!path.across.empty()) paths_.push_back(std::move(path));
    }
    const int own_extent = 2 * options.own_reach + 1;
    if (options.own_reach > 0) {
      own_path_ = trace_path(index, layout, display, options, {1, kNoCrosstalk[index]}, own_extent,
                             own_extent);
      own_path_->across.front().first = 0;
      own_by_column_.resize(own_extent * own_extent);
    }
    by_column_ = io::Array<float>({kColours, columns, rows});
    tap_rows_.resize(std::max(rows, own_extent) * diffraction_.psf_columns());
    tap_rows_by_column_.resize(tap_rows_.size());
    if (layout.colour_shifts && options.model == PsfModel::kPhysical) {
      shifter_.emplace(layout, index, diffraction_.psf_rows(), diffraction_.psf_columns());
    }
  }

  // This sub-mask's part of the taps, transposed.
  const io::Array<float>& taps_by_column() const { return by_column_; }

  void forward(std::span<const float> phase, std::span<float> own_taps) {
    diffraction_.forward(phase, psf_);
    if (own_path_) {
      const int extent = own_path_->down.forward.rows();
      std::ranges::fill(own_by_column_, 0.0F);
      follow(*own_path_, own_by_column_.data());
      transpose(own_by_column_.data(), extent, extent, own_taps.data());
    }
    if (shifter_) shifter_->forward(psf_);
    std::ranges::fill(by_column_, 0.0F);
    for (const LightPath& path : paths_) follow(path, by_column_.data());
  }

  void backward(const io::Array<float>& gradient_by_column, std::span<const float> own_gradient,
                std::span<float> phase_gradient) {
    std::ranges::fill(psf_, 0.0F);
    for (const LightPath& path : paths_) follow_back(path, gradient_by_column.data());
    if (shifter_) shifter_->backward(psf_);
    if (own_path_) {
      const int extent = own_path_->down.forward.rows();
      transpose(own_gradient.data(), extent, extent, own_by_column_.data());
      follow_back(*own_path_, own_by_column_.data());
    }
    diffraction_.backward(psf_, phase_gradient);
  }

 private:
  // Resampling combines whole rows, which vectorises well; hence the transposes.
  void follow(const LightPath& path, float* planes) {
    const int rows = path.down.forward.rows();
    path.down.forward.multiply(psf_.data(), diffraction_.psf_columns(), tap_rows_.data());
    transpose(tap_rows_.data(), rows, diffraction_.psf_columns(), tap_rows_by_column_.data());
    for (const auto& [plane, across] : path.across) {
      across.forward.multiply_add(tap_rows_by_column_.data(), rows,
                                  planes + plane * rows * across.forward.rows());
    }
  }

  void follow_back(const LightPath& path, const float* planes) {
    const int rows = path.down.forward.rows();
    std::fill_n(tap_rows_by_column_.begin(), rows * diffraction_.psf_columns(), 0.0F);
    for (const auto& [plane, across] : path.across) {
      across.adjoint.multiply_add(planes + plane * rows * across.forward.rows(), rows,
                                  tap_rows_by_column_.data());
    }
    transpose(tap_rows_by_column_.data(), diffraction_.psf_columns(), rows, tap_rows_.data());
    path.down.adjoint.multiply_add(tap_rows_.data(), diffraction_.psf_columns(), psf_.data());
  }

  Diffraction diffraction_;
  std::vector<float> psf_;  // or its gradient
  std::vector<LightPath> paths_;
  std::optional<LightPath> own_path_;
  std::optional<PsfShifter> shifter_;
  io::Array<float> by_column_;
  std::vector<float> own_by_column_;
  std::vector<float> tap_rows_;  // the PSF, resampled down only
  std::vector<float> tap_rows_by_column_;
};

Propagation::Propagation(const Layout& layout, const Panel& display, const ColourModel& colours,
                         const PropagationOptions& options)
    : submasks_(kColours),
      taps_({kColours, layout.mask_rows / layout.upscale, layout.mask_columns / layout.upscale}),
      own_taps_({kColours, 2 * options.own_reach + 1, 2 * options.own_reach + 1}),
      by_column_({kColours, taps_.extent(2), taps_.extent(1)}) {
  io::run_side_by_side(kColours, [&](int index) {
    submasks_[index] = std::make_unique<Submask>(index, layout, display, colours, options);
  });
}

Propagation::~Propagation() = default;

void Propagation::forward(std::span<const float> phase) {
  const std::size_t size = phase.size() / kColours;
  io::run_side_by_side(kColours, [&](int index) {
    submasks_[index]->forward(phase.subspan(index * size, size), own_taps_.slice(index));
  });
  std::ranges::fill(by_column_, 0.0F);
  for (const auto& submask : submasks_) {
    std::ranges::transform(by_column_, submask->taps_by_column(), by_column_.begin(),
                           std::plus<>());
  }
  for (int colour = 0; colour < kColours; ++colour) {
    transpose(by_column_.slice(colour).data(), taps_.extent(2), taps_.extent(1),
              taps_.slice(colour).data());
  }
}

void Propagation::backward(const io::Array<float>& taps_gradient,
                           const io::Array<float>& own_taps_gradient,
                           std::span<float> phase_gradient) {
  for (int colour = 0; colour < kColours; ++colour) {
    transpose(taps_gradient.slice(colour).data(), taps_.extent(1), taps_.extent(2),
              by_column_.slice(colour).data());
  }
  const std::size_t size = phase_gradient.size() / kColours;
  io::run_side_by_side(kColours, [&](int index) {
    submasks_[index]->backward(by_column_, own_taps_gradient.slice(index),
                               phase_gradient.subspan(index * size, size));
  });
}

double outermost_tile_px(const Layout& layout) {
  double farthest = 0;
  for (const auto& pair : layout.tiles) {
    for (const TileCentre centre : pair) {
      farthest = std::max(farthest, std::hypot(centre.row, centre.column));
    }
  }
  return farthest / layout.upscale;
}

}  // namespace metarig::optics
