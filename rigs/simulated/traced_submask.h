#pragma once

#include <optional>
#include <vector>

#include "optics/lenses/relay.h"
#include "rigs/simulated/field_blur.h"
#include "rigs/simulated/first_lens.h"
#include "rigs/simulated/node_map.h"
#include "rigs/simulated/psf.h"

namespace metarig::rigs {

// What traced lenses do to the light of one sub-mask. Between the lenses an image is a spread of
// directions, which the mask convolves with its PSF. FirstLens leads there, and from there each
// pixel of the sensor collects the directions of its own rays.
class TracedSubmask {
 public:
  // Keeps no reference. A `coarse` one gives only every second pixel of every second row.
  TracedSubmask(const optics::Relay& relay, int submask, const Truth& truth, bool coarse);

  // The sensor's pixels in one of its own.
  int step() const { return step_; }
  const FirstLens& first_lens() const { return first_lens_; }

  // What to resample the convolved picture onto, and the place in it that each pixel there takes.
  AlignedPlane<float>& sharp() { return blur_->input(); }
  const AlignedPlane<float>& sharp() const { return blur_->input(); }
  ComplexPoint display_from_sharp(ComplexPoint pixel) const;
  // Blurs that onto the upright sensor, or onto its coarse pixels.
  void add_to(AlignedPlane<float>& upright) const { blur_->add_to(upright); }

 private:
  NodeMap<RayBundle> trace_back(const optics::Relay& relay, int submask,
                                const optics::Bench& bench);
  void refer_to_sensor(NodeMap<RayBundle>& bundles) const;

  Projection projection_;
  int step_;
  double pitch_mm_;
  FirstLens first_lens_;
  // For each pixel of the upright sensor: what the lenses add to the place that it looks at.
  NodeMap<ComplexPoint> displacement_px_;
  std::optional<FieldBlur> blur_;
};

// One for each sub-mask, or none when the truth has no lenses. `mask` may be null. They are
// coarse when the lenses leave no detail as fine as a display pixel.
std::vector<TracedSubmask> trace_submasks(const Truth& truth, const optics::Mask* mask);

// For each of the truth's spectral lines: what its lenses add to the design wavelength's image.
// Defocus moves all lines alike, so these hold at any.
LinePlacements place_lines(const Truth& truth, const optics::Mask* mask);

// The truth's lenses about this mask, focused as the simulation has them. It refers to `truth`.
optics::Relay true_relay(const Truth& truth, const optics::Mask* mask);

}  // namespace metarig::rigs
