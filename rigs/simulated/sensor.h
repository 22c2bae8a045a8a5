#pragma once

#include <cstdint>
#include <vector>

#include "io/array.h"
#include "rigs/simulated/aligned_plane.h"
#include "rigs/simulated/row_spans.h"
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
  ComplexPoint jitter_px;  // moves the image by a small part of a pixel
  // Whether the irradiance is that of the last frame, so that its sums need not be made again.
  bool same_light = false;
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
class SimulatedSensor {
 public:
  explicit SimulatedSensor(const Truth& truth);

  // `irradiance` covers the whole sensor, and the frame the camera's region.
  io::Array<std::uint16_t> read(const AlignedPlane<float>& irradiance, const Readout& readout);
  // From now on only these are read, and the rest of each frame is zero.
  void limit_to(const RowSpans& spans);

 private:
  void sum_columns(const AlignedPlane<float>& irradiance);
  void sum_light(const AlignedPlane<float>& irradiance);
  void find_background(int rows, const Readout& readout);
  RowSignal row_signal(const AlignedPlane<float>& irradiance, const Readout& readout, int y,
                       AlignedPlane<float>& scratch) const;

  SensorTruth sensor_;
  drivers::CameraInfo camera_;
  // An image has no detail finer than a display pixel, so rows that far apart give its sum.
  int smear_row_step_;
  RowSpans spans_;
  // For each column: how many rows each of those that are summed stands for.
  std::vector<float> rows_per_summed_;
  AlignedPlane<float> response_;             // vignetting, dust and PRNU
  std::vector<std::uint16_t> output_curve_;  // empty for a linear, right-aligned camera

  // The rest are for each bin.
  AlignedPlane<float> offset_e_;             // DSNU; a single row of zeros without any
  AlignedPlane<float> dark_excess_e_per_s_;  // empty without any
  std::vector<HotPixel> hot_pixels_;
  AlignedPlane<float> binned_light_;  // with the response; empty without binning
  std::vector<float> ones_;
  std::vector<float> column_light_;
  std::vector<float> background_e_;  // dark current and smear, for each column
};

}  // namespace metarig::rigs
