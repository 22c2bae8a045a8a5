#pragma once

#include <optional>

#include "io/config.h"
#include "optics/colour_model.h"

namespace metarig::optics {

struct Panel {
  int width_px = 1280;
  int height_px = 1024;
  double pitch_um = 9.6;
  double refresh_hz = 60;
  // Vertical red, green and blue stripes from the left, each a third of a pixel wide.
  bool stripes = false;
  // The lit share of a pixel's (or a stripe's) area.
  double fill_factor = 1;
};

struct Sensor {
  int width_px = 1600;
  int height_px = 1200;
  double pitch_um = 4.4;
  int bit_depth = 12;
};

// What a user knows of a rig's optics before measuring anything.
struct Bench {
  Panel display;
  Sensor camera;
  double focal_length_mm = 100;
  double magnification = 1;
  ColourModel colours;
  // The nominal curves behind `colours`, when it is dispersive.
  std::optional<Spectra> spectra;

  double camera_px_per_display_px() const {
    return magnification * display.pitch_um / camera.pitch_um;
  }
};

// From the tables [display], [camera] and [optics] of a rig file. The keys are the fields' names;
// optics.crosstalk (3×3, the identity by default) gives an achromatic model, and [optics.spectra]
// with [optics.filter] a dispersive one.
Bench read_bench(const io::Config& rig);

}  // namespace metarig::optics
