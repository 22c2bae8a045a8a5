#pragma once

#include <cstdint>
#include <vector>

#include "io/array.h"
#include "rigs/simulated/plane.h"
#include "rigs/simulated/truth.h"

namespace metarig::rigs {

// What differs from one frame to the next.
struct Readout {
  // The charge that an irradiance of 1 gave during the exposure, and gives while it is read.
  double white_e = 0;
  double white_e_per_s = 0;
  io::Seconds exposure{};
  double gain_dn_per_e = 0;
  double black_level_dn = 0;
  std::uint64_t noise_key = 0;
};

// One row's light, and the charge that comes from elsewhere.
struct RowSignal {
  const float* irradiance;
  const float* response;
  float white_e;
  const float* other_e;

  [[gnu::always_inline]] float mean_e(int x) const {
    const float light = irradiance[x] * response[x];
    return (light > 0 ? light : 0) * white_e + other_e[x];
  }
};

// The EMVA 1288 model of a camera, with vignetting and an interline CCD's smear.
class SensorModel {
 public:
  explicit SensorModel(const Truth& truth);

  // `irradiance` covers the whole sensor, and the frame the camera's region.
  io::Array<std::uint16_t> read(const Plane<float>& irradiance, const Readout& readout);

 private:
  void find_background(const Plane<float>& irradiance, const Readout& readout);
  RowSignal row_signal(const Plane<float>& irradiance, const Readout& readout, int y,
                       float* scratch) const;
  RowSignal binned_signal(const Plane<float>& irradiance, const Readout& readout, int binned_y,
                          Plane<float>& scratch) const;

  SensorTruth sensor_;
  drivers::CameraInfo camera_;
  // An image has no detail finer than a display pixel, so rows that far apart give its sum.
  int smear_row_step_;
  Plane<float> response_;  // vignetting and PRNU
  Plane<float> offset_e_;  // DSNU; a single row of zeros without any
  std::vector<HotPixel> hot_pixels_;
  std::vector<std::uint16_t> output_curve_;  // empty for a linear, right-aligned camera
  std::vector<float> background_e_;          // dark current and smear, for each column
};

}  // namespace metarig::rigs
