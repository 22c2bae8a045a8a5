#include "rigs/simulated/transfer.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "rigs/simulated/bands.h"
#include "rigs/simulated/spline.h"

namespace metarig::rigs {
namespace {

// A sudden end of the band would ring far and wide.
double smooth_band(double cycles_per_px) {
  constexpr double kWholeUpTo = 0.35;
  const double beyond =
      std::clamp((std::abs(cycles_per_px) - kWholeUpTo) / (0.5 - kWholeUpTo), 0., 1.);
  return (1 + std::cos(std::numbers::pi * beyond)) / 2;
}

std::vector<Complex> axis_response(const GridAxis& axis, Aperture emitter, double camera_px) {
  std::vector<Complex> response(kPsfSamplesPerPx * axis.period);
  for (int bin = 0; bin < std::ssize(response); ++bin) {
    const double cycles = signed_bin(bin, kPsfSamplesPerPx * axis.period);
    const double frequency = cycles / axis.period;
    const double kept = axis.smooth ? smooth_band(frequency) : 1;
    if (kept == 0) continue;
    response[bin] = kept * emitter.response(frequency) * optics::sinc(frequency * camera_px) /
                    (spline_response(cycles / axis.samples) * axis.period);
  }
  return response;
}

// Lays the samples within `reach` of the axis round a period of `bins`, with the axis at 0.
void wrap_samples(int reach, int bins, Complex* period, const auto& sample_at) {
  std::fill_n(period, bins, 0);
  for (int offset = -reach; offset <= reach; ++offset) {
    period[offset < 0 ? offset + bins : offset] += sample_at(offset);
  }
}

}  // namespace

ComplexPoint Aperture::response(double frequency) const {
  return optics::sinc(frequency * width) *
         std::polar(1.0, -2 * std::numbers::pi * frequency * centre);
}

Aperture aperture_down(const optics::Panel& panel) { return {0, std::sqrt(panel.fill_factor)}; }

Aperture aperture_across(const optics::Panel& panel, int colour) {
  const Aperture whole = aperture_down(panel);
  return panel.stripes ? Aperture{(colour - 1) / 3.0, whole.width / 3} : whole;
}

AlignedPlane<Complex> transfer_functions(const ColourPsfs& psfs, const Grid& grid,
                                         const optics::Panel& panel,
                                         double camera_px_per_display_px) {
  const int x_bins = kPsfSamplesPerPx * grid.x.period;
  const int y_bins = kPsfSamplesPerPx * grid.y.period;
  const int axis_row = psfs[0].rows() / 2;
  const int axis_column = psfs[0].columns() / 2;
  const int y_reach = std::min(axis_row, kPsfSamplesPerPx * grid.y.psf_reach);
  const int x_reach = std::min(axis_column, kPsfSamplesPerPx * grid.x.psf_reach);
  const LineFft along_row(x_bins, LineFft::kForward);
  const LineFft along_column(y_bins, LineFft::kForward);
  const double camera_px = 1 / camera_px_per_display_px;
  const std::vector<Complex> down = axis_response(grid.y, aperture_down(panel), camera_px);

  AlignedPlane<Complex> transfer(optics::kColours * (grid.x.bins() / 2), grid.y.bins());
  AlignedPlane<Complex> half_done(2 * y_reach + 1, x_bins);
  for (int colour = 0; colour < optics::kColours; ++colour) {
    for_bands(half_done.rows(), 32, [&](int first, int end) {
      AlignedPlane<Complex> line(1, x_bins);
      for (int row = first; row < end; ++row) {
        const float* middle = psfs[colour][axis_row - y_reach + row] + axis_column;
        wrap_samples(x_reach, x_bins, line[0], [&](int x) { return middle[x]; });
        along_row(line[0], half_done[row]);
      }
    });
    const std::vector<Complex> across =
        axis_response(grid.x, aperture_across(panel, colour), camera_px);
    for_bands(grid.x.bins() / 2, 32, [&](int first, int end) {
      AlignedPlane<Complex> line(2, y_bins);
      for (int kx = first; kx < end; ++kx) {
        Complex* column = transfer[optics::kColours * kx + colour];
        wrap_samples(y_reach, y_bins, line[0], [&](int y) { return half_done[y_reach + y][kx]; });
        along_column(line[0], line[1]);
        for (int ky = 0; ky < transfer.columns(); ++ky) {
          const int bin = (signed_bin(ky, transfer.columns()) + y_bins) % y_bins;
          column[ky] = line[1][bin] * (across[kx] * down[bin]);
        }
      }
    });
  }
  return transfer;
}

}  // namespace metarig::rigs
