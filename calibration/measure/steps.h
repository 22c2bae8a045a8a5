#pragma once

#include <functional>
#include <vector>

#include "calibration/frames/frame_grabber.h"
#include "calibration/frames/frame_stack.h"
#include "calibration/measure/step_inputs.h"
#include "calibration/measure/step_result.h"
#include "calibration/measure/tile_spots.h"
#include "calibration/twin/variation_fit.h"

// The steps of calibrate(), by the files that hold them. Each takes all that it needs as arguments,
// and changes nothing but the rig's picture and exposure. Those that begin with "fit" or "judge"
// take frames from anywhere, so offline/ shares them.
namespace metarig::calibration {

// find_light.cpp
Reference find_light(FrameGrabber& grabber, const StatedRig& rig, const MountedMask& mounted);

// resume.cpp: has the grabber go on from the journal's frames, and then fill it. Returns the meter
// that goes with them. Throws BenchChanged, as later steps may, if the bench is not as it was.
LightMeter resume_or_begin(FrameGrabber& grabber, const StatedRig& rig, const Reference& reference,
                           FrameJournal& journal);

// timing.cpp: leaves the grabber with that timing, which all later steps rely on.
struct MeasuredTiming {
  Timing timing;
  double flicker = 0;  // as in Reference
};
StepResult<MeasuredTiming> measure_timing(FrameGrabber& grabber, Reference reference);

// live_display.cpp: throws NeedsAttention when frames no longer follow the display.
void require_live_display(FrameGrabber& grabber, const Reference& reference);
[[noreturn]] void throw_display_lost();

// dark.cpp: a sensor with its dark frame, read noise and hot pixels.
StepResult<SensorModel> measure_dark(FrameGrabber& grabber, const StatedRig& rig,
                                     const Reference& reference);
StepResult<SensorModel> fit_dark(const StatedRig& rig, FrameStack slow, io::Seconds long_exposure,
                                 FrameStack quick, io::Seconds short_exposure);
// Long exposures get a dark frame of their own, as dark current differs from pixel to pixel.
StepResult<SensorModel> measure_master_dark(FrameGrabber& grabber, const Dose& dose,
                                            SensorModel sensor);

// response.cpp
StepResult<DisplayResponse> measure_response(FrameGrabber& grabber, const StatedRig& rig,
                                             const MountedMask& mounted,
                                             const Reference& reference);
// A colour with less of white's light has no response to measure, and is given another's.
inline constexpr double kLeastLitShare = 0.01;
StepResult<DisplayResponse> with_unlit_colours(io::Array<float> light, const std::vector<int>& lit);

// transfer.cpp: adds the sensor's gain and saturation.
Flood find_flood(FrameGrabber& grabber, const StatedRig& rig, const ImageWindow& window,
                 const SensorModel& sensor, const DisplayResponse& response);
StepResult<SensorModel> measure_transfer(FrameGrabber& grabber, const StatedRig& rig,
                                         const Lighting& lighting, const Flood& flood,
                                         SensorModel sensor);

// exposure.cpp
WhiteLevel measure_white(FrameGrabber& grabber, const ImageWindow& window, const Lighting& lighting,
                         const SensorModel& sensor, const DisplayResponse& response);
// Each is merged from several exposures. The arguments must outlive the result.
PointFrames bracketed_points(FrameGrabber& grabber, const ImageWindow& window,
                             const Lighting& lighting, const SensorModel& sensor,
                             const DisplayResponse& response, const WhiteLevel& white);
// For capture, with a camera that exposes for at most `frame_periods`.
StepResult<Dose> choose_dose(const StatedRig& rig, const Registration& registration,
                             const SensorModel& sensor, const WhiteLevel& white, int frame_periods);

// geometry.cpp: leaves the offset to within about a pixel. A mask with no phase has yet to have its
// tiles located.
StepResult<Registration> fit_geometry(const StatedRig& rig, MountedMask mounted,
                                      const Lighting& lighting, const PointFrames& point_frame);
inline constexpr double kPoorGeometryPx = 0.25;
Finding judge_geometry_residual(double residual_px);

// tile_geometry.cpp: gives each tile a warp if it needs one. `deformed_spots` may be null.
StepResult<Geometry> fit_tile_warps(const Registration& found, const ColourSpots* deformed_spots);

// flat_field.cpp: adds the sensor's flat field and dead pixels.
StepResult<SensorModel> measure_flat(FrameGrabber& grabber, const StatedRig& rig,
                                     const Registration& registration, const Lighting& lighting,
                                     const Flood& flood, SensorModel sensor);

// psf.cpp
StepResult<MeasuredPsf> fit_point_psf(const StatedRig& rig, Registration registration,
                                      const Lighting& lighting, const ColourFrames& frames);

// The rest work at the dose of capture, on a calibration from assemble().

// twin_taps.cpp: `psf` is MeasuredPsf::model.
struct TwinTaps : VaryingTaps {
  double feature_gain_dn = 0;
  Plane flat_gain;

  void store_in(Calibration& calibration) const;
};
TwinTaps measure_twin(FrameGrabber& grabber, const StatedRig& rig, const MountedMask& mounted,
                      const Calibration& assembled, const io::Array<float>& psf);
// Takes an image's light and its corrected frame, unless the frame shows something else.
using TwinSink = std::function<bool(const io::Array<float>& image, const Plane& frame)>;
using TwinFeed = std::function<void(const TwinSink&)>;
// `more` is called only if poor lenses make the twin too rich for the frames of `feed`.
TwinTaps fit_twin(const MountedMask& mounted, const Calibration& assembled,
                  const io::Array<float>& psf, const TwinFeed& feed, const TwinFeed& more = {});

// field.cpp
StepResult<FieldMap> fit_field(const StatedRig& rig, const MountedMask& mounted,
                               const Calibration& with_twin, const VaryingTaps& twin);
ColourSpots spots_in_twin(const StatedRig& rig, const MountedMask& mounted,
                          const Calibration& with_twin);

// crosstalk.cpp: for a mask with a phase.
struct MeasuredCrosstalk {
  optics::Crosstalk matrix{};
  optics::Crosstalk sigma{};
  optics::ColourModel colours;
  optics::PerColour submask_periods{1, 1, 1};
  // In faint light the twin's PSF, which is sharper and less noisy than the point's. Else empty.
  io::Array<float> psf;

  void store_in(Calibration& calibration) const;
};
StepResult<MeasuredCrosstalk> fit_crosstalk(const StatedRig& rig, const MountedMask& mounted,
                                            const Calibration& with_twin, const Lighting& lighting,
                                            double flicker);

// twin_validation.cpp: gives one of its frames as a sample.
StepResult<RawPixels> validate_twin(FrameGrabber& grabber, const StatedRig& rig,
                                    const MountedMask& mounted, const Calibration& with_twin,
                                    const Lighting& lighting);
struct RepeatedFrames {
  io::Array<float> image;  // its light
  std::array<RawPixels, 2> frames;
};
StepResult<RawPixels> judge_twin(const optics::Mask& mask, const Calibration& with_twin,
                                 const Lighting& lighting, int count,
                                 const std::function<RepeatedFrames(int)>& pattern);

}  // namespace metarig::calibration
