#pragma once

#include <cstdint>
#include <vector>

#include "calibration/frames/plane.h"
#include "drivers/camera.h"
#include "io/duration.h"

namespace metarig::calibration {

// What turns a raw frame into light.
struct SensorModel {
  Plane dark_dn;  // at zero exposure
  double dark_dn_per_s = 0;
  // Multiplies each pixel, to undo vignetting and its own sensitivity.
  Plane flat_gain;
  // Hot and dead pixels, by ascending position in a frame.
  std::vector<std::int32_t> defects;

  double gain_dn_per_e = 0;  // zero for a camera with no noise to measure it by
  double read_noise_dn = 0;
  double saturation_dn = 0;  // raw, black level included

  // The raw value from which a pixel is no longer trusted to be linear.
  double clip_dn() const { return 0.95 * saturation_dn; }
  // Defects take the mean of their neighbours. `light` keeps its memory from call to call.
  void correct(const RawPixels& raw, io::Seconds exposure, Plane& light) const;
  // Only within `regions`; the rest of `light` stays finite.
  void correct(const RawPixels& raw, io::Seconds exposure, std::span<const drivers::Region> regions,
               Plane& light) const;
  Plane corrected(const RawPixels& raw, io::Seconds exposure) const;
};

}  // namespace metarig::calibration
