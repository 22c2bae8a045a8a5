#pragma once

#include "rigs/simulated/psf.h"

namespace metarig::rigs {

// Scales one PSF about its axis, keeping its sum, by separable windowed-sinc resampling.
class Magnifier {
 public:
  explicit Magnifier(Psf psf) : psf_(std::move(psf)) {}

  // An empty PSF with room for this one at `scale`.
  Psf canvas(double scale) const;
  // Adds the scaled PSF to each colour's, in the given shares.
  void add(double scale, const optics::PerColour& shares, ColourPsfs& sums) const;

 private:
  Psf psf_;
};

}  // namespace metarig::rigs
