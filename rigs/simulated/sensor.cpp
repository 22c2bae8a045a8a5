#include "rigs/simulated/sensor.h"

#include <algorithm>
#include <cmath>

#include "io/vectorise.h"
#include "optics/vectors.h"
#include "rigs/simulated/bands.h"
#include "rigs/simulated/random.h"

namespace metarig::rigs {
namespace {

// Data sheets state smear for a spot that covers a tenth of the sensor's height.
constexpr double kSmearSpotHeight = 0.1;

Plane<float> draw_response(const Truth& truth) {
  const Projection projection(truth.alignment, truth.bench);
  const double fall_off = truth.optics.vignetting_percent / 100;
  const std::uint64_t key = io::derive_seed(truth.seed, "prnu");
  Plane<float> response(truth.bench.camera.height_px, truth.bench.camera.width_px);
  for (int y = 0; y < response.rows(); ++y) {
    fill_normal(std::span(response[y], response.columns()), io::derive_seed(key, y), 1,
                truth.sensor.prnu_percent / 100);
    for (int x = 0; x < response.columns(); ++x) {
      response[y][x] *= std::max(0.0, 1 - fall_off * projection.squared_field_radius(Point(x, y)));
    }
  }
  const drivers::Region& region = truth.camera.region;
  const int binning = truth.camera.binning;
  for (int y = 0; truth.measured && y < region.height * binning; ++y) {
    float* row = response[region.top * binning + y] + region.left * binning;
    for (int x = 0; x < region.width * binning; ++x) {
      row[x] *= truth.measured->response(y / binning, x / binning);
    }
  }
  return response;
}

Plane<float> draw_offsets(const Truth& truth) {
  const std::uint64_t key = io::derive_seed(truth.seed, "dsnu");
  const bool uneven = truth.sensor.dsnu_e > 0 || truth.measured;
  Plane<float> offsets(uneven ? truth.bench.camera.height_px : 1, truth.bench.camera.width_px);
  for (int y = 0; y < offsets.rows(); ++y) {
    fill_normal(std::span(offsets[y], offsets.columns()), io::derive_seed(key, y), 0,
                truth.sensor.dsnu_e);
  }
  const drivers::Region& region = truth.camera.region;
  for (int y = 0; truth.measured && y < region.height; ++y) {
    optics::add_scaled(std::span(offsets[region.top + y] + region.left, region.width),
                       truth.measured->offset_e.slice(y), 1);
  }
  return offsets;
}

std::vector<std::uint16_t> output_curve(const Faults& faults, int bit_depth) {
  if (faults.camera_gamma == 1 && !faults.left_aligned) return {};
  std::vector<std::uint16_t> curve(1 << bit_depth);
  const double top = (1 << bit_depth) - 1;
  for (int level = 0; level < std::ssize(curve); ++level) {
    curve[level] = std::lround(top * std::pow(level / top, faults.camera_gamma))
                   << (faults.left_aligned ? 16 - bit_depth : 0);
  }
  return curve;
}

struct Converter {
  float shot_noise;  // 1 or 0
  float read_noise_e;
  float full_well_e;
  float gain_dn_per_e;
  float black_level_dn;
  float top_dn;
};

// One draw stands for shot and read noise together. Its Cornish-Fisher term gives it the skew of
// their sum, besides the mean and variance.
METARIG_VECTORISED void digitise(RowSignal signal, const float* offset_e, int first, int count,
                                 Converter adc, std::uint64_t key, std::uint16_t* pixels) {
  const float read_variance = adc.read_noise_e * adc.read_noise_e + 1e-12F;
#pragma omp simd
  for (int x = 0; x < count; ++x) {
    const float z = normal_draw(key, x);
    const float mean_e = signal.mean_e(first + x);
    const float shot_variance = adc.shot_noise * mean_e;
    const float variance = shot_variance + read_variance;
    const float skew = shot_variance / (6 * variance) * (z * z - 1);
    const float noisy = mean_e + std::sqrt(variance) * z + skew;
    const float full = adc.full_well_e + adc.read_noise_e * z;
    const float electrons = (noisy < full ? noisy : full) + offset_e[first + x];
    const float level = electrons * adc.gain_dn_per_e + (adc.black_level_dn + 0.5F);
    const float floored = level > 0 ? level : 0;
    pixels[x] = static_cast<std::int32_t>(floored < adc.top_dn ? floored : adc.top_dn);
  }
}

}  // namespace

SensorModel::SensorModel(const Truth& truth)
    : sensor_(truth.sensor),
      camera_(truth.camera),
      smear_row_step_(std::max(1, static_cast<int>(truth.bench.camera_px_per_display_px()))),
      response_(draw_response(truth)),
      offset_e_(draw_offsets(truth)),
      hot_pixels_(truth.hot_pixels()),
      output_curve_(output_curve(truth.faults, truth.camera.bit_depth)) {}

io::Array<std::uint16_t> SensorModel::read(const Plane<float>& irradiance, const Readout& readout) {
  const drivers::Region& region = camera_.region;
  const Converter adc{.shot_noise = sensor_.shot_noise ? 1.F : 0.F,
                      .read_noise_e = static_cast<float>(sensor_.read_noise_e),
                      .full_well_e = static_cast<float>(sensor_.full_well_e),
                      .gain_dn_per_e = static_cast<float>(readout.gain_dn_per_e),
                      .black_level_dn = static_cast<float>(readout.black_level_dn),
                      .top_dn = static_cast<float>((1 << camera_.bit_depth) - 1)};
  find_background(irradiance, readout);
  io::Array<std::uint16_t> frame({region.height, region.width});
  for_bands(region.height, 64, [&](int first, int end) {
    thread_local Plane<float> scratch;
    scratch.reshape(2, response_.columns());
    for (int row = first; row < end; ++row) {
      const int y = region.top + row;
      const RowSignal signal = camera_.binning == 1
                                   ? row_signal(irradiance, readout, y, scratch[0])
                                   : binned_signal(irradiance, readout, y, scratch);
      digitise(signal, offset_e_[y % offset_e_.rows()], region.left, region.width, adc,
               io::derive_seed(readout.noise_key, row), &frame(row, 0));
      if (output_curve_.empty()) continue;
      for (std::uint16_t& pixel : frame.slice(row)) pixel = output_curve_[pixel];
    }
  });
  return frame;
}

// A column's charge is shifted past all its pixels, and picks up a little of each one's light.
void SensorModel::find_background(const Plane<float>& irradiance, const Readout& readout) {
  background_e_.assign(irradiance.columns(),
                       sensor_.dark_current_e_per_s * readout.exposure.count());
  const double smear_e = std::pow(10, sensor_.smear_db / 20) * readout.white_e_per_s *
                         sensor_.readout.count() / (kSmearSpotHeight * irradiance.rows());
  if (smear_e == 0) return;
  for_bands(irradiance.columns(), 50 * kLanes, [&](int first, int end) {
    for (int y = 0; y < irradiance.rows(); y += smear_row_step_) {
      optics::add_scaled(std::span(&background_e_[first], end - first),
                         std::span(irradiance[y] + first, end - first), smear_e * smear_row_step_);
    }
  });
  for (float& charge : background_e_) charge = std::max(charge, 0.F);
}

RowSignal SensorModel::row_signal(const Plane<float>& irradiance, const Readout& readout, int y,
                                  float* scratch) const {
  const auto hot_pixels = std::ranges::equal_range(hot_pixels_, y, {}, &HotPixel::y);
  if (!hot_pixels.empty()) std::ranges::copy(background_e_, scratch);
  for (const HotPixel& hot : hot_pixels) {
    scratch[hot.x] += hot.current_e_per_s * readout.exposure.count();
  }
  return {irradiance[y], response_[y], static_cast<float>(readout.white_e),
          hot_pixels.empty() ? background_e_.data() : scratch};
}

// Charge is added up before it is read, so read noise comes in once for the whole bin.
RowSignal SensorModel::binned_signal(const Plane<float>& irradiance, const Readout& readout,
                                     int binned_y, Plane<float>& scratch) const {
  const int binning = camera_.binning;
  float* sums_e = scratch[1];
  std::fill_n(sums_e, scratch.columns(), 0.F);
  for (int y = binned_y * binning; y < (binned_y + 1) * binning; ++y) {
    const RowSignal signal = row_signal(irradiance, readout, y, scratch[0]);
    for (int x = 0; x < scratch.columns(); ++x) sums_e[x / binning] += signal.mean_e(x);
  }
  return {irradiance[0], response_[0], 0, sums_e};
}

}  // namespace metarig::rigs
