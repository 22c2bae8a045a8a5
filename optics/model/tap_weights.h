#pragma once

#include "optics/numerics/banded.h"

namespace metarig::optics {

// One axis of the way from a sampled PSF to taps: the light that one lit image pixel throws on
// each image pixel around it. Lengths are in display pixels.
struct TapAxis {
  int period = 0;  // of the PSF; its samples run from -period / 2
  int upscale = 1;
  int first_tap = 0;  // in image pixels from the axis
  int tap_count = 0;
  double scale = 1;       // of the PSF in this light
  double lit_width = 1;   // of each display pixel
  double lit_offset = 0;  // from that pixel's centre
  bool phase_pixel_envelope = false;
  double weight = 1;
  // How often the mask's period repeats along this axis; zero for a single one.
  double repeats = 0;
  // Of the PSF in one period; zero for as many as determine it.
  int samples = 0;
  // Half display pixels, beyond the pixels' own extent, over which the response fades out.
  double ringing = 5;
};

// The share of the light that flat phase pixels leave at this distance from the axis.
double phase_pixel_envelope(double distance, int period);

// For a PSF with two samples per display pixel, which determine it everywhere: integrates it over
// the lit pixels and over the box that is read out. A repeated period instead draws a comb, with
// one sample per display pixel and the whole aperture's spot on each.
BandedMatrix physical_tap_weights(const TapAxis& axis);

// For the paper's PSF of one sample per display pixel, where light falls on whole pixels.
BandedMatrix sampled_tap_weights(const TapAxis& axis);

}  // namespace metarig::optics
