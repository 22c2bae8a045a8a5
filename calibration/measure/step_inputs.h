#pragma once

#include <array>
#include <functional>
#include <memory>
#include <vector>

#include "calibration/calibration.h"
#include "calibration/frames/light_meter.h"
#include "calibration/frames/sampler.h"
#include "calibration/options.h"

// What the steps of calibration are given, and hand on to each other.
namespace metarig::calibration {

inline constexpr Codes kFullWhite{255, 255, 255};

// What the rig file and the devices say, before anything is measured.
struct StatedRig {
  optics::Bench nominal;  // with this mask's apertures
  CalibrationOptions options;
  rigs::RigInfo devices;

  double full_scale_dn() const { return (1 << devices.camera.bit_depth) - 1; }
  double frame_px_per_display_px() const {
    return nominal.camera_px_per_display_px() / devices.camera.binning;
  }
};

// A mask as it lies on the bench, and where its images are shown.
struct MountedMask {
  optics::Mask mask;  // with the placement
  ImageWindow window;
  Placement placement;
  // As in Calibration. Its extent is the field over which PSFs are sampled.
  io::Array<float> designed_psf;
};

// Upright, as its file says.
MountedMask mount(const optics::Mask& mask, const StatedRig& rig);

// No frame is exposed for longer, unless the light is faint.
inline constexpr io::Seconds kLongestExposure{1};

// How the steps allow for the light that there is.
struct Lighting {
  // Whether a white image takes longer than kLongestExposure to fill the wells.
  bool faint = false;
  // The side of the square of image pixels that stands for a point.
  int patch_px = 1;
  // Of all the frames that are averaged into one.
  io::Seconds longest_dose = kLongestExposure;
};

// A white image, well lit.
struct Reference {
  int refresh_periods = 1;
  LightMeter meter;
  double flicker = 0;  // standard deviation of the meter from frame to frame
  int frames = 1;      // that are averaged for a reading
  // What the meter was made from.
  RawPixels dark;
  RawPixels lit;
  drivers::Picture picture;
  Lighting lighting;
};

// Uniform light over the whole sensor, weak enough to be stepped up by exposure alone.
struct Flood {
  drivers::Picture picture;
  double dn_per_period = 0;
};

// The frame of a white image less the dark level, per refresh period, from a dose at which nothing
// clips.
struct WhiteLevel {
  Plane dn_per_period;
  double safe_periods = 0;  // the most light that clips nowhere; below 1, by dimming
};

// A corrected frame of the image pixel so far from the middle of an upright window (or the mean
// over its patch), in DN per refresh period at full drive. `colour` may be kAllColours.
using PointFrames = std::function<Plane(TileOffset from_middle, int colour)>;
inline constexpr int kAllColours = -1;

// Of the middle pixel.
using ColourFrames = std::array<Plane, optics::kColours>;
ColourFrames colour_frames(const PointFrames& point_frame);

// The PSF of a white point, some image pixels from the middle of an upright window.
struct PointView {
  TileOffset source;
  Plane frame;

  // Where that point lies in an image that is turned to suit the mask.
  TileOffset source_for(const optics::Layout& layout) const;
};

struct PointViews {
  Plane middle;
  std::vector<PointView> ring;  // one tile away, to each side and corner
};

// How display, mask and camera lie to each other.
struct Registration {
  MountedMask mounted;
  Geometry geometry;
  io::Array<float> psf_over_field;  // as in Calibration, but in DN until the PSF is measured
  // What the geometry was fitted to, until the PSF is measured, and its residual in camera pixels.
  std::shared_ptr<const PointViews> views;
  double residual_px = 0;

  const optics::Layout& layout() const { return mounted.mask.layout; }
  // What a corrected frame shows of the field about a point, in image pixels. NaN where the camera
  // sees nothing.
  Plane rectify(const Plane& frame, TileOffset from_middle = {}) const;
};

struct MeasuredPsf {
  Registration registration;  // refined
  optics::ColourModel colours;
  io::Array<float> psf;  // as in Calibration
  // The optical model's best fit, or with no phase the PSF itself, in DN per refresh period.
  io::Array<float> model;
};

// All that capture and the twin need, but the twin's taps.
Calibration assemble(const StatedRig& rig, SensorModel sensor, DisplayResponse response,
                     const MeasuredPsf& measured, const Dose& dose);

}  // namespace metarig::calibration
