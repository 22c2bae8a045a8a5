#include "rigs/simulated/lens_flaws.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "io/system/vectorise.h"
#include "rigs/simulated/bands.h"
#include "rigs/simulated/random.h"

namespace metarig::rigs {
namespace {

// Beyond this, five taps no longer fall off from the middle.
constexpr double kWidestPassPx2 = 4.0 / 3;
constexpr int kBlurReach = 2;

// Five taps with the variance row + columns[x]: (a, 1 - 2a, a) convolved with itself.
METARIG_VECTORISED void blur_line(std::array<const float*, 2 * kBlurReach + 1> taps, float row,
                                  const float* columns, int count, float* __restrict output) {
#pragma omp simd
  for (int x = 0; x < count; ++x) {
    const float a = 0.25F * (row + columns[x]);
    const float far = a * a;
    const float near = 2 * a - 4 * far;
    output[x] = (1 - 2 * near - 2 * far) * taps[2][x] + near * (taps[1][x] + taps[3][x]) +
                far * (taps[0][x] + taps[4][x]);
  }
}

METARIG_VECTORISED void mix_reversed(const float* last, float share, int count,
                                     float* __restrict row) {
#pragma omp simd
  for (int x = 0; x < count; ++x) row[x] += share * last[-x];
}

METARIG_VECTORISED void scale_and_lift(float scale, float lift, int count, float* row) {
#pragma omp simd
  for (int x = 0; x < count; ++x) row[x] = scale * row[x] + lift;
}

// An image has no detail finer than a display pixel, so a few of its rows give its mean.
float mean_irradiance(const AlignedPlane<float>& image) {
  constexpr int kRowStep = 7;
  double sum = 0;
  int rows = 0;
  for (int y = kRowStep / 2; y < image.rows(); y += kRowStep, ++rows) {
    sum += std::reduce(image[y], image[y] + image.columns());
  }
  return static_cast<float>(sum / rows / image.columns());
}

}  // namespace

LensFlaws::LensFlaws(const Truth& truth)
    : glare_(static_cast<float>(truth.optics.glare_percent / 100)),
      reflection_(static_cast<float>(truth.optics.reflection_percent / 100)) {
  const optics::Sensor& sensor = truth.bench.camera;
  const OpticsTruth& flaws = truth.optics;
  const ComplexPoint centre((sensor.width_px - 1) / 2.0, (sensor.height_px - 1) / 2.0);
  const ComplexPoint axis = centre + truth.alignment.offset_px;
  mirror_x_ = static_cast<int>(std::lround(2 * axis.real() + flaws.reflection_offset_px.real()));
  mirror_y_ = static_cast<int>(std::lround(2 * axis.imag() + flaws.reflection_offset_px.imag()));

  const auto variance = [&](double um) { return std::pow(um / sensor.pitch_um, 2); };
  const double on_axis = variance(flaws.blur_um) + variance(flaws.vibration_um);
  const double growth = std::max(0.0, variance(flaws.corner_blur_um) - variance(flaws.blur_um));
  if (on_axis + growth + glare_ + reflection_ == 0) return;
  passes_ = std::max(1, static_cast<int>(std::ceil((on_axis + growth) / kWidestPassPx2)));
  const auto beyond_axis = [&](double distance) {
    return growth * distance * distance / std::norm(centre) / passes_;
  };
  for (int y = 0; y < sensor.height_px; ++y) {
    row_variance_.push_back(static_cast<float>(on_axis / passes_ + beyond_axis(y - axis.imag())));
  }
  for (int x = 0; x < sensor.width_px; ++x) {
    column_variance_.push_back(static_cast<float>(beyond_axis(x - axis.real())));
  }
}

void LensFlaws::apply(AlignedPlane<float>& sharp, AlignedPlane<float>& seen) const {
  const float glare = glare_ * mean_irradiance(sharp);
  for (int pass = 1; pass <= passes_; ++pass) {
    if (pass > 1) std::swap(sharp, seen);
    for_bands(seen.rows(), 64, [&](int first, int end) {
      thread_local AlignedPlane<float> scratch;
      scratch.reshape(1, seen.columns() + 2 * kBlurReach);
      for (int y = first; y < end; ++y) {
        blur_row(sharp, y, scratch, seen[y]);
        if (pass == passes_) add_stray_light(sharp, y, glare, seen[y]);
      }
    });
  }
}

// Edges repeat.
void LensFlaws::blur_row(const AlignedPlane<float>& input, int y, AlignedPlane<float>& scratch,
                         float* output) const {
  const int count = input.columns();
  const auto row = [&](int down) { return input[std::clamp(y + down, 0, input.rows() - 1)]; };
  float* line = scratch[0] + kBlurReach;
  blur_line({row(-2), row(-1), row(0), row(1), row(2)}, row_variance_[y], column_variance_.data(),
            count, line);
  std::fill_n(line - kBlurReach, kBlurReach, line[0]);
  std::fill_n(line + count, kBlurReach, line[count - 1]);
  blur_line({line - 2, line - 1, line, line + 1, line + 2}, row_variance_[y],
            column_variance_.data(), count, output);
}

// Light that the sensor reflects comes back from a flat face between the lenses, in focus and
// turned about the axis.
void LensFlaws::add_stray_light(const AlignedPlane<float>& sharp, int y, float glare,
                                float* row) const {
  scale_and_lift(1 - glare_ - reflection_, glare, sharp.columns(), row);
  const int source = mirror_y_ - y;
  const int first = std::max(0, mirror_x_ - sharp.columns() + 1);
  const int end = std::min(sharp.columns(), mirror_x_ + 1);
  if (source < 0 || source >= sharp.rows() || first >= end) return;
  mix_reversed(sharp[source] + mirror_x_ - first, reflection_, end - first, row + first);
}

// A speck shades as wide a disc as the cone of light is at its height, by their ratio of areas.
void add_dust(const Truth& truth, AlignedPlane<float>& response) {
  constexpr double kWindowHeightUm = 1000;  // a guess, as are the specks' sizes
  const optics::Bench& bench = truth.bench;
  const double f_number =
      bench.lens ? bench.display_side_f_number()
                 : 1e3 * bench.display.pitch_um / bench.colours.design_wavelength_nm[1];
  const double cone_um = kWindowHeightUm / (f_number * bench.magnification);
  Draws draws(truth.seed, "dust");
  for (int speck = 0; speck < truth.optics.dust_specks; ++speck) {
    const ComplexPoint centre{draws.between(0, response.columns()),
                              draws.between(0, response.rows())};
    const double speck_um = draws.between(20, 60);
    const double depth = std::min(1.0, std::pow(speck_um / cone_um, 2));
    const double radius = std::max(cone_um, speck_um) / 2 / bench.camera.pitch_um;
    const double edge = std::min(cone_um, speck_um) / bench.camera.pitch_um;
    const auto span = [&](double middle, int extent) {
      return std::pair(std::max(0, static_cast<int>(middle - radius - edge)),
                       std::min(extent, static_cast<int>(middle + radius + edge) + 1));
    };
    const auto [top, bottom] = span(centre.imag(), response.rows());
    const auto [left, right] = span(centre.real(), response.columns());
    for (int y = top; y < bottom; ++y) {
      for (int x = left; x < right; ++x) {
        const double inside = 0.5 + (radius - std::abs(ComplexPoint(x, y) - centre)) / edge;
        response[y][x] *= static_cast<float>(1 - depth * std::clamp(inside, 0.0, 1.0));
      }
    }
  }
}

}  // namespace metarig::rigs
