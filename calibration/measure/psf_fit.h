#pragma once

#include <optional>
#include <vector>

#include "calibration/frames/plane.h"
#include "calibration/measure/tile_spots.h"
#include "optics/bench.h"
#include "optics/mask.h"

namespace metarig::calibration {

// The light that the optical model expects through each sub-mask in each spectral band, with
// unit weight. Under dispersion a band on another band's sub-mask is a scaled ghost, so each pair
// is a pattern of its own. An achromatic model has one band, and a mask for one colour has one
// pattern.
class PsfBasis {
 public:
  PsfBasis(const optics::Mask& mask, const optics::Panel& display, optics::ColourModel colours);

  int size() const { return static_cast<int>(patterns_.size()); }
  std::optional<int> only_colour() const { return only_colour_; }
  // Whether a pattern is in the band where `colour` has most of its light.
  bool in_own_band(int pattern, int colour) const;
  Plane pattern(int index, int colour) const { return plane_of(patterns_[index], colour); }

  // The colour model in which each pattern has the given weight: weights[colour][pattern].
  optics::ColourModel weighted(
      const std::array<std::vector<double>, optics::kColours>& weights) const;

 private:
  std::optional<int> only_colour_;
  optics::ColourModel shapes_;  // each pattern's lines sum to 1
  std::vector<io::Array<float>> patterns_;
};

// The band that a wavelength belongs to: that of the nearest design wavelength.
int band_of(const optics::ColourModel& colours, double wavelength_nm);

// One colour's measured PSF, explained by the basis.
struct PsfFit {
  std::vector<double> weights;  // for each pattern
  std::array<Estimate, optics::kColours> submask_light;
  // Of the measured PSF from the model, in image pixels.
  Estimate shift_x;
  Estimate shift_y;
  Estimate stretch;        // relative, about the axis
  Estimate blur_variance;  // beyond the model's, in image pixels squared
  double zero_order = 0;   // light at the axis that the model lacks
  double mismatch = 0;     // RMS residual as a share of the PSF
  double condition = 0;    // of telling the sub-masks apart
  Plane model;

  double light() const;
  // What the jackknife cannot see, as it is the same in every tile: the bias that aberrations
  // may leave in a shift and in a sub-mask's light. Both grow with the mismatch.
  double shift_bias() const;
  double light_bias() const;
};

// Both are blurred first, which keeps each spot's light and centre but forgets its exact shape,
// so that aberrations do not bias the weights. Uncertainties are by jackknife over the tiles,
// which counts the model's errors as well as noise. `measured` may be the mean PSF over a square
// of `patch_px` image pixels; the fit's model is still that of one. With `spots`, the
// light of each sub-mask is first moved and blurred as its own colour's is.
PsfFit fit_psf(const Plane& measured, const PsfBasis& basis, int colour, int tile_pitch,
               int patch_px = 1, const ColourSpots* spots = nullptr);

// The same for each colour. Through a mask for one colour, the others' faint light is taken to have
// that one's PSF.
std::array<PsfFit, optics::kColours> fit_colour_psfs(
    const std::array<Plane, optics::kColours>& measured, const PsfBasis& basis, int tile_pitch,
    int patch_px, const ColourSpots* spots);

}  // namespace metarig::calibration
