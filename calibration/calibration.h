#pragma once

#include <filesystem>
#include <optional>
#include <string>

#include "calibration/results/display_response.h"
#include "calibration/results/field_map.h"
#include "calibration/results/finding.h"
#include "calibration/results/geometry.h"
#include "calibration/results/lean_read_out.h"
#include "calibration/results/placement.h"
#include "calibration/results/sensor_model.h"
#include "calibration/results/timing.h"
#include "optics/mask.h"
#include "optics/model/colour_model.h"
#include "rigs/axes/positions.h"
#include "rigs/rig.h"

namespace metarig::calibration {

// How much light a frame is given, and how many such frames are averaged.
struct Dose {
  int refresh_periods = 1;
  double brightness = 1;  // of white, as a share of the display's most
  int frames = 1;
};

// All that was measured of one rig with one mask.
struct Calibration {
  std::string mask_id;
  bool simulated = false;
  drivers::DisplayInfo display;
  drivers::CameraInfo camera;
  int frames = 0;
  Findings findings;

  Timing timing;
  SensorModel sensor;
  DisplayResponse response;
  Geometry geometry;
  Dose dose;  // for capture

  optics::Crosstalk crosstalk{};
  optics::Crosstalk crosstalk_sigma{};
  // The nominal model, with the measured weights and wavelengths.
  optics::ColourModel colours;

  // Both as optics::predicted_taps() lays them out and scales them. With no phase, the designed one
  // is the kernels drawn in their tiles, and the brightest colour of the measured one sums to 1.
  io::Array<float> psf;
  io::Array<float> designed_psf;
  // The PSF of white from eight places around the image, each scaled to the middle one's light.
  io::Array<float> psf_over_field;

  // The twin: the DN that one white image pixel adds to each around it, at the capture dose.
  // 3 × rows × columns, with the axis at half of each extent.
  io::Array<float> taps_dn;
  // Positive minus negative DN for a feature of 1.
  double feature_gain_dn = 0;

  // A raw frame of a test pattern at the capture dose.
  RawPixels sample_frame;

  // Whatever uses the mask's tiles takes them from placed(mask, placement).
  Placement placement;
  // On the rig's clock; zero in a file that does not say.
  io::Seconds duration{};
  // The areas of the mask's sub-masks, which `colours` includes.
  optics::PerColour submask_periods{1, 1, 1};
  // How the twin's taps change over the image: for each function of image_basis() after the first,
  // the taps that an image pixel adds in proportion to it. n × 3 × rows × columns, or empty.
  io::Array<float> tap_variation_dn;
  FieldMap field;
  // Whether the mask had opposed sectors, which keep the colours together in any focus.
  bool opposed_sectors = false;
  // Where the axes stood. Empty for a rig that has none.
  rigs::Positions positions;
  // If it has one, capture uses it in place of the full read-out, and the twin follows it.
  LeanReadOut lean;

  // It cannot be measured without the mask's phase.
  bool has_crosstalk() const { return crosstalk != optics::Crosstalk{}; }
  // Of one frame.
  io::Seconds exposure() const { return io::Seconds(dose.refresh_periods / display.refresh_hz); }
};

void write_calibration(const std::filesystem::path& file, const Calibration& calibration,
                       const optics::Mask& mask, const io::Json& provenance);
Calibration read_calibration(const std::filesystem::path& file);
// Also throws InputError when it is the calibration of another mask.
Calibration read_calibration(const std::filesystem::path& file, const optics::Mask& mask);

// The measured colours, as they would be through a mask that fills `lens`, or has single periods.
optics::ColourModel colours_through(const Calibration& calibration,
                                    const std::optional<optics::SharedLens>& lens);

// Throws InputError, naming `file` and the findings, when any of them failed.
void require_usable(const Calibration& calibration, const std::filesystem::path& file);

// Throws InputError, naming `file` and what changed, unless the rig is set up as it was then.
void require_same_setup(const Calibration& calibration, const std::filesystem::path& file,
                        const rigs::RigInfo& rig);

}  // namespace metarig::calibration
