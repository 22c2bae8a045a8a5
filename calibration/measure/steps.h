#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "calibration/calibration.h"
#include "calibration/frames/frame_grabber.h"
#include "calibration/frames/frame_stack.h"
#include "calibration/frames/light_meter.h"
#include "calibration/options.h"

// The steps of calibrate(), in order, mostly in files of their names. A step fills in its part of
// the result and adds its findings, and may use what earlier ones found.
namespace metarig::calibration {

// No frame is exposed for longer, unless the light is faint.
inline constexpr io::Seconds kLongestExposure{1};

struct Workbench {
  FrameGrabber& grabber;
  optics::Mask mask;  // measure_geometry places it
  const optics::Bench& nominal;
  const CalibrationOptions& options;
  ImageWindow window;
  Calibration result;
  // Set by find_light: whether a white image takes longer than kLongestExposure to fill the wells,
  // and the side of the square of image pixels that stands for a point.
  bool faint = false;
  int patch_px = 1;

  // Of all the frames that are averaged into one.
  io::Seconds longest_dose() const {
    return std::max(
        {kLongestExposure, options.exposure, faint ? options.longest_exposure : io::Seconds()});
  }
  int longest_frame_periods() const { return grabber.periods_in(longest_dose()); }
  double full_scale_dn() const { return (1 << result.camera.bit_depth) - 1; }
  void note(Finding finding) { result.findings.push_back(std::move(finding)); }
  void note(Finding finding, Limits limits) { note(judge(std::move(finding), limits)); }
};

inline constexpr Codes kFullWhite{255, 255, 255};

// A white image, well lit.
struct Reference {
  int refresh_periods = 1;
  LightMeter meter;
  double flicker = 0;  // standard deviation of the meter from frame to frame
  int frames = 1;      // that are averaged for a reading
  // What the meter was made from.
  RawPixels dark;
  RawPixels lit;
};

Reference find_light(Workbench& bench);
// Has the grabber go on from the journal's frames if the bench is as it was, or else fill it.
void resume_or_begin(Workbench& bench, Reference& reference, FrameJournal& journal);
void measure_timing(Workbench& bench, Reference& reference);
// Throws NeedsAttention when frames no longer follow the display.
void require_live_display(Workbench& bench, const Reference& reference);
[[noreturn]] void throw_display_lost();

void measure_dark(Workbench& bench, const Reference& reference);
void measure_response(Workbench& bench, const Reference& reference);

// Uniform light over the whole sensor, weak enough to be stepped up by exposure alone.
struct Flood {
  drivers::Picture picture;
  double dn_per_period = 0;
};

Flood find_flood(Workbench& bench);
void measure_transfer(Workbench& bench, const Flood& flood);

// The frame of a white image less the dark level, per refresh period, from a dose at which nothing
// clips.
struct WhiteLevel {
  Plane dn_per_period;
  double safe_periods = 0;  // the most light that clips nowhere; below 1, by dimming
};

WhiteLevel measure_white(Workbench& bench);

// A corrected frame of one image pixel at full drive (or the mean over its patch), in DN per
// refresh period, merged from several exposures. `colour` may be kAllColours.
inline constexpr int kAllColours = -1;
Plane bracket_point(Workbench& bench, const WhiteLevel& white, int row, int column, int colour);

// Leaves the geometry's offset to within about a pixel; measure_psf refines it.
void measure_geometry(Workbench& bench, const WhiteLevel& white);
void measure_flat(Workbench& bench, const Flood& flood);
// Returns the optical model's best fit to it: 3 × rows × columns, in DN per refresh period.
io::Array<float> measure_psf(Workbench& bench, const WhiteLevel& white);
void choose_dose(Workbench& bench, const WhiteLevel& white);
// Long exposures get a dark frame of their own, as dark current differs from pixel to pixel.
void measure_master_dark(Workbench& bench);
void measure_twin(Workbench& bench, const io::Array<float>& modelled_psf);
void measure_crosstalk(Workbench& bench, const Reference& reference);
void validate_twin(Workbench& bench);

// The estimators of those steps, for frames from anywhere: offline/ takes them from files.

void fit_dark(Workbench& bench, FrameStack slow, io::Seconds long_exposure, FrameStack quick,
              io::Seconds short_exposure);

// A colour with less of white's light has no response to measure, and is given another's.
inline constexpr double kLeastLitShare = 0.01;
void fill_unlit_colours(Workbench& bench, const std::vector<int>& lit, io::Array<float>& light);

// As bracket_point() gives it, for the pixel so far from the middle of an upright window.
using PointFrames = std::function<Plane(TileOffset from_middle, int colour)>;
// Of the middle pixel.
using ColourFrames = std::array<Plane, optics::kColours>;
void fit_geometry(Workbench& bench, const PointFrames& point_frame);
io::Array<float> fit_point_psf(Workbench& bench, const ColourFrames& frames);

// Takes an image's light and its corrected frame, unless the frame shows something else.
using TwinSink = std::function<bool(const io::Array<float>& image, const Plane& frame)>;
void fit_twin(Workbench& bench, const io::Array<float>& modelled_psf,
              const std::function<void(const TwinSink&)>& feed);

struct RepeatedFrames {
  io::Array<float> image;  // its light
  std::array<RawPixels, 2> frames;
};
void judge_twin(Workbench& bench, int count, const std::function<RepeatedFrames(int)>& pattern);

// In tiles/: parts of the geometry and the PSF for a mask that is turned, or has no phase.

// Places a mask with a phase whichever way its PSF best fits `frame`, of the middle pixel.
optics::Orientation turn_to_design(Workbench& bench, const Plane& frame, const Plane& designed);
// Makes the field, which is the shape of the designed PSF, all that the camera sees.
void survey_whole_sensor(Workbench& bench);
// Stand-ins for the tiles, which move with a point just as well.
std::vector<TileOffset> lit_places(const Workbench& bench, const Plane& psf);
// Finds the tiles, places the mask, and narrows the field to them.
void locate_tiles(Workbench& bench, const ColourFrames& frames);
// Returns it in DN per refresh period.
io::Array<float> store_unmodelled_psf(Workbench& bench, const ColourFrames& frames);

}  // namespace metarig::calibration
