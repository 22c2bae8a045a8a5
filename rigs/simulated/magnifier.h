#pragma once

#include "rigs/simulated/psf.h"

namespace metarig::rigs {

// Scales one PSF about its axis, keeping its sum, by separable windowed-sinc resampling.
class Magnifier {
 public:
  explicit Magnifier(Psf psf) : psf_(std::move(psf)) {}

  // An empty PSF with room for this one at `scale`, and so far off the axis.
  Psf canvas(double scale, double shift_px = 0) const;
  // Adds the scaled and shifted PSF to each colour's, in the given shares.
  void add(double scale, const optics::PerColour& shares, ColourPsfs& sums,
           ComplexPoint shift_px = {}) const;

 private:
  Psf psf_;
};

}  // namespace metarig::rigs
