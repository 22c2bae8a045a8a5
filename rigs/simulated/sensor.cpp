#include "rigs/simulated/sensor.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "io/system/vectorise.h"
#include "optics/numerics/vectors.h"
#include "rigs/simulated/bands.h"
#include "rigs/simulated/lens_flaws.h"
#include "rigs/simulated/random.h"

namespace metarig::rigs {
namespace {

// Data sheets state smear for a spot that covers a tenth of the sensor's height.
constexpr double kSmearSpotHeight = 0.1;

AlignedPlane<float> draw_response(const Truth& truth) {
  const Projection projection(truth.alignment, truth.bench);
  const double fall_off = truth.optics.vignetting_percent / 100;
  const std::uint64_t key = io::derive_seed(truth.seed, "prnu");
  AlignedPlane<float> response(truth.bench.camera.height_px, truth.bench.camera.width_px);
  for (int y = 0; y < response.rows(); ++y) {
    fill_normal(std::span(response[y], response.columns()), io::derive_seed(key, y), 1,
                truth.sensor.prnu_percent / 100);
    for (int x = 0; x < response.columns(); ++x) {
      response[y][x] *=
          std::max(0.0, 1 - fall_off * projection.squared_field_radius(ComplexPoint(x, y)));
    }
  }
  add_dust(truth, response);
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

AlignedPlane<float> draw_offsets(const Truth& truth) {
  const std::uint64_t key = io::derive_seed(truth.seed, "dsnu");
  const bool uneven = truth.sensor.dsnu_e > 0 || truth.measured;
  AlignedPlane<float> offsets(uneven ? truth.bench.camera.height_px : 1,
                              truth.bench.camera.width_px);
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

AlignedPlane<float> draw_dark_excess(const Truth& truth) {
  const int binning = truth.camera.binning;
  const double sigma =
      binning * truth.sensor.dark_current_e_per_s * truth.sensor.dark_current_spread_percent / 100;
  if (sigma == 0) return {};
  const std::uint64_t key = io::derive_seed(truth.seed, "dark current");
  AlignedPlane<float> excess(truth.bench.camera.height_px / binning,
                             truth.bench.camera.width_px / binning);
  for (int y = 0; y < excess.rows(); ++y) {
    const std::span row(excess[y], excess.columns());
    fill_normal(row, io::derive_seed(key, y), 0, sigma);
    for (float& rate : row)
      rate = std::max<float>(rate, -truth.sensor.dark_current_e_per_s * binning * binning);
  }
  return excess;
}

std::vector<HotPixel> hot_bins(const Truth& truth) {
  std::vector<HotPixel> bins = truth.hot_pixels();
  for (HotPixel& hot : bins) {
    hot.x /= truth.camera.binning;
    hot.y /= truth.camera.binning;
  }
  return bins;
}

METARIG_VECTORISED void add_detected(const float* irradiance, const float* response, int count,
                                     float* __restrict sums) {
#pragma omp simd
  for (int x = 0; x < count; ++x) {
    const float light = irradiance[x] * response[x];
    sums[x] += light > 0 ? light : 0;
  }
}

void sum_bins(const float* values, int binning, int bins, float* __restrict sums) {
  if (binning == 2) {
    // The usual case, spelt out so that it vectorises.
    for (int x = 0; x < bins; ++x) sums[x] = values[2 * x] + values[2 * x + 1];
    return;
  }
  for (int x = 0; x < bins; ++x) {
    sums[x] = std::reduce(values + x * binning, values + (x + 1) * binning);
  }
}

// Row `y` of the image moved by `shift`, to first order.
METARIG_VECTORISED void shift_row(const AlignedPlane<float>& image, int y, ComplexPoint shift,
                                  float* __restrict moved) {
  const float* above = image[std::max(y - 1, 0)];
  const float* below = image[std::min(y + 1, image.rows() - 1)];
  const float* row = image[y];
  const auto right = static_cast<float>(shift.real() / 2);
  const auto down = static_cast<float>(shift.imag() / 2);
  const int last = image.columns() - 1;
#pragma omp simd
  for (int x = 1; x < last; ++x) {
    moved[x] = row[x] + right * (row[x - 1] - row[x + 1]) + down * (above[x] - below[x]);
  }
  moved[0] = row[0];
  moved[last] = row[last];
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
METARIG_VECTORISED void digitise(RowSignal signal, const float* offset_e, int first, RowSpan span,
                                 Converter adc, std::uint64_t key, std::uint16_t* pixels) {
  const float read_variance = adc.read_noise_e * adc.read_noise_e + 1e-12F;
#pragma omp simd
  for (int x = span.first; x < span.end; ++x) {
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

SimulatedSensor::SimulatedSensor(const Truth& truth)
    : sensor_(truth.sensor),
      camera_(truth.camera),
      smear_row_step_(std::max(1, static_cast<int>(truth.bench.camera_px_per_display_px()))),
      response_(draw_response(truth)),
      output_curve_(output_curve(truth.faults, truth.camera.bit_depth)),
      offset_e_(draw_offsets(truth)),
      dark_excess_e_per_s_(draw_dark_excess(truth)),
      hot_pixels_(hot_bins(truth)),
      ones_(response_.columns(), 1) {
  limit_to({});
}

// For smear, the rows that are not rendered count as the mean of the rest of their column. That
// errs on the side of more smear, since the tiles are the bright part.
void SimulatedSensor::limit_to(const RowSpans& spans) {
  spans_ = spans;
  std::vector<int> summed(response_.columns());
  int rows = 0;
  for (int y = 0; y < response_.rows(); y += smear_row_step_, rows += smear_row_step_) {
    const auto [first, end] = span_in_row(spans_, y, response_.columns());
    for (int x = first; x < end; ++x) ++summed[x];
  }
  rows_per_summed_.clear();
  for (const int count : summed) {
    rows_per_summed_.push_back(static_cast<float>(rows) / static_cast<float>(std::max(count, 1)));
  }
}

io::Array<std::uint16_t> SimulatedSensor::read(const AlignedPlane<float>& irradiance,
                                               const Readout& readout) {
  const drivers::Region& region = camera_.region;
  const Converter adc{.shot_noise = sensor_.shot_noise ? 1.F : 0.F,
                      .read_noise_e = static_cast<float>(sensor_.read_noise_e),
                      .full_well_e = static_cast<float>(sensor_.full_well_e),
                      .gain_dn_per_e = static_cast<float>(readout.gain_dn_per_e),
                      .black_level_dn = static_cast<float>(readout.black_level_dn),
                      .top_dn = static_cast<float>((1 << camera_.bit_depth) - 1)};
  if (!readout.same_light) sum_light(irradiance);
  find_background(irradiance.rows(), readout);
  const std::uint64_t row_key = io::derive_seed(readout.noise_key, "rows");
  io::Array<std::uint16_t> frame({region.height, region.width});
  for_bands(region.height, 64, [&](int first, int end) {
    thread_local AlignedPlane<float> scratch;
    scratch.reshape(2, response_.columns());
    for (int row = first; row < end; ++row) {
      const int y = region.top + row;
      const RowSpan lit = span_in_row(spans_, y * camera_.binning, irradiance.columns());
      const RowSpan span{std::max(lit.first / camera_.binning - region.left, 0),
                         std::min(lit.end / camera_.binning - region.left, region.width)};
      if (span.first >= span.end) continue;
      Converter row_adc = adc;
      row_adc.black_level_dn +=
          adc.gain_dn_per_e * static_cast<float>(sensor_.row_noise_e) * normal_draw(row_key, row);
      digitise(row_signal(irradiance, readout, y, scratch), offset_e_[y % offset_e_.rows()],
               region.left, span, row_adc, io::derive_seed(readout.noise_key, row), &frame(row, 0));
      if (output_curve_.empty()) continue;
      for (std::uint16_t& pixel : frame.slice(row)) pixel = output_curve_[pixel];
    }
  });
  return frame;
}

void SimulatedSensor::sum_columns(const AlignedPlane<float>& irradiance) {
  column_light_.assign(irradiance.columns(), 0);
  if (!std::isfinite(sensor_.smear_db)) return;
  for (int y = 0; y < irradiance.rows(); y += smear_row_step_) {
    const auto [first, end] = span_in_row(spans_, y, irradiance.columns());
    optics::add_scaled(std::span(column_light_).subspan(first, end - first),
                       std::span(irradiance[y] + first, end - first), 1);
  }
  std::ranges::transform(column_light_, rows_per_summed_, column_light_.begin(),
                         std::multiplies<>());
}

// Charge is added up before it is read, so read noise comes in once for the whole bin.
void SimulatedSensor::sum_light(const AlignedPlane<float>& irradiance) {
  const int binning = camera_.binning;
  const int columns = irradiance.columns();
  sum_columns(irradiance);
  if (binning == 1) return;
  binned_light_.reshape(irradiance.rows() / binning, columns / binning);
  for_bands(binned_light_.rows(), 32, [&](int first, int end) {
    std::vector<float> sums(columns);
    for (int row = first; row < end; ++row) {
      std::ranges::fill(sums, 0.F);
      for (int y = row * binning; y < (row + 1) * binning; ++y) {
        add_detected(irradiance[y], response_[y], columns, sums.data());
      }
      sum_bins(sums.data(), binning, binned_light_.columns(), binned_light_[row]);
    }
  });
}

// A column's charge is shifted past all its pixels, and picks up a little of each one's light.
void SimulatedSensor::find_background(int rows, const Readout& readout) {
  const int binning = camera_.binning;
  const double dark_e = sensor_.dark_current_e_per_s * readout.exposure.count();
  const double smear_e = std::pow(10, sensor_.smear_db / 20) * readout.white_e_per_s *
                         sensor_.readout.count() / (kSmearSpotHeight * rows);
  background_e_.assign(column_light_.size(), 0);
  for (std::size_t x = 0; x < column_light_.size(); ++x) {
    background_e_[x / binning] += binning * std::max(dark_e + smear_e * column_light_[x], 0.0);
  }
}

// `y` counts bins.
RowSignal SimulatedSensor::row_signal(const AlignedPlane<float>& irradiance, const Readout& readout,
                                      int y, AlignedPlane<float>& scratch) const {
  const bool binned = camera_.binning > 1;
  const AlignedPlane<float>& light = binned ? binned_light_ : irradiance;
  RowSignal signal{light[y], binned ? ones_.data() : response_[y],
                   static_cast<float>(readout.white_e), background_e_.data()};
  if (readout.jitter_px != ComplexPoint()) {
    shift_row(light, y, readout.jitter_px / (1.0 * camera_.binning), scratch[0]);
    signal.irradiance = scratch[0];
  }
  const auto hot_pixels = std::ranges::equal_range(hot_pixels_, y, {}, &HotPixel::y);
  const int uneven = dark_excess_e_per_s_.columns();
  if (hot_pixels.empty() && uneven == 0) return signal;
  float* other_e = scratch[1];
  std::ranges::copy(background_e_, other_e);
  if (uneven > 0) {
    optics::add_scaled(std::span(other_e, uneven), std::span(dark_excess_e_per_s_[y], uneven),
                       readout.exposure.count());
  }
  for (const HotPixel& hot : hot_pixels) {
    other_e[hot.x] += hot.current_e_per_s * readout.exposure.count();
  }
  signal.other_e = other_e;
  return signal;
}

}  // namespace metarig::rigs
