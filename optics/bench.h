#pragma once

#include <algorithm>
#include <memory>
#include <optional>

#include "io/config/config.h"
#include "optics/model/colour_model.h"
#include "optics/model/shared_lens.h"

namespace metarig::optics {

struct LensPair;

struct Panel {
  int width_px = 1280;
  int height_px = 1024;
  double pitch_um = 9.6;
  double refresh_hz = 60;
  // Vertical red, green and blue stripes from the left, each a third of a pixel wide.
  bool stripes = false;
  // The lit share of a pixel's (or a stripe's) area.
  double fill_factor = 1;
  // Of white at full drive; zero when it is not stated.
  double luminance_cd_m2 = 0;
};

struct Sensor {
  int width_px = 1600;
  int height_px = 1200;
  double pitch_um = 4.4;
  int bit_depth = 12;
  int binning = 1;
  double peak_qe = 0.55;
  // Of one frame; zero for whatever the camera allows.
  double max_exposure_s = 0;
  // What design and plan expect of the camera, which are an ICX274's. Calibration measures them.
  double read_noise_e = 10;
  double dark_current_e_per_s = 15;
  double full_well_e = 9000;
  double readout_s = 0.05;

  // That limit, or else what most such cameras allow.
  io::Seconds longest_frame() const {
    return io::Seconds(max_exposure_s > 0 ? max_exposure_s : 10);
  }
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
  // Of the polarisers and lenses together.
  double transmission = 0.32;
  // Of both lenses; zero when it is not stated.
  double f_number = 0;
  // Set when the mask fills the lens, and is not one period of each sub-mask.
  std::optional<SharedLens> lens;
  PerColour submask_sr{};
  // In one camera pixel under a white screen, before binning; zero without a luminance.
  double white_e_per_s = 0;
  // Null unless the rig file names its lenses.
  std::shared_ptr<const LensPair> named_lenses;

  // The second lens is shorter by the magnification, so below 1 its aperture is the smaller.
  double display_side_f_number() const { return f_number / std::min(magnification, 1.0); }
  // How the sub-masks count in `colours`. A rig with no luminance and no lens counts them alike.
  PerColour submask_weights() const {
    return lens || display.luminance_cd_m2 > 0 ? submask_sr : PerColour{1, 1, 1};
  }
  double camera_px_per_display_px() const {
    return magnification * display.pitch_um / camera.pitch_um;
  }
};

// From the tables [display], [camera] and [optics] of a rig file. The keys are the fields' names;
// optics.crosstalk (3×3, the identity by default) gives an achromatic model, and [optics.spectra]
// with [optics.filter] a dispersive one.
Bench read_bench(const io::Config& rig);

}  // namespace metarig::optics
