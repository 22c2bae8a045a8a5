#include "rigs/simulated/pupil.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "optics/numerics/fft.h"
#include "rigs/simulated/bands.h"

namespace metarig::rigs {
namespace {

// Each has a variance of 1 over the square from −1 to 1.
double unit_astigmatism(double x, double y) { return 3 * x * y; }
double unit_coma(double x, double y) {
  return x * (x * x + y * y - 4.0 / 3) / std::sqrt(20.0 / 189);
}
double unit_spherical(double x, double y) {
  const double r2 = x * x + y * y;
  return (r2 * r2 - 32.0 / 21 * r2) / std::sqrt(4288.0 / 99225);
}

// A period's edge passes half a cycle per display pixel.
double defocus_rad_at(double periods, const Truth& truth, double wavelength_nm) {
  if (truth.lenses) return 0;
  const double cycles_per_um = periods / (truth.bench.display.pitch_um * truth.bench.magnification);
  return std::numbers::pi * wavelength_nm * 1e-3 * truth.optics.defocus_um * cycles_per_um *
         cycles_per_um;
}

}  // namespace

LensWavefront::LensWavefront(const Truth& truth, double wavelength_nm, double diameter_periods,
                             double refocus_waves)
    : defocus_rad_(defocus_rad_at(diameter_periods / 2, truth, wavelength_nm) +
                   (truth.lenses ? 0 : 2 * std::numbers::pi * refocus_waves)),
      astigmatism_rad_(2 * std::numbers::pi * truth.optics.astigmatism_nm / wavelength_nm),
      coma_rad_(2 * std::numbers::pi * truth.optics.coma_nm / wavelength_nm),
      spherical_rad_(2 * std::numbers::pi * truth.optics.spherical_nm / wavelength_nm) {}

// Zernike's polynomials, each with a variance of 1.
double LensWavefront::at(double x, double y) const {
  const double r2 = x * x + y * y;
  return defocus_rad_ * r2 + astigmatism_rad_ * std::sqrt(24.0) * x * y +
         coma_rad_ * std::sqrt(8.0) * (3 * r2 - 2) * x +
         spherical_rad_ * std::sqrt(5.0) * 6 * r2 * (r2 - 1);
}

io::Array<float> wavefront_error(const Truth& truth, double wavelength_nm, const io::Shape& shape) {
  const OpticsTruth& flaws = truth.optics;
  const double edge_defocus_rad = defocus_rad_at(0.5, truth, wavelength_nm);
  const double rad_per_nm = 2 * std::numbers::pi / wavelength_nm;
  io::Array<float> error(shape);
  for (int row = 0; row < shape[0]; ++row) {
    const double y = (2.0 * row + 1) / shape[0] - 1;
    for (int column = 0; column < shape[1]; ++column) {
      const double x = (2.0 * column + 1) / shape[1] - 1;
      const double path_nm = flaws.astigmatism_nm * unit_astigmatism(x, y) +
                             flaws.coma_nm * unit_coma(x, y) +
                             flaws.spherical_nm * unit_spherical(x, y);
      error(row, column) = edge_defocus_rad * (x * x + y * y) + rad_per_nm * path_nm;
    }
  }
  return error;
}

Psf pupil_psf(const io::Array<float>& phase) {
  const int rows = kPsfSamplesPerPx * phase.extent(0);
  const int columns = kPsfSamplesPerPx * phase.extent(1);
  const LineFft along_row(columns, LineFft::kInverse);
  const LineFft along_column(rows, LineFft::kInverse);

  AlignedPlane<Complex> half_done(phase.extent(0), columns);
  for_bands(phase.extent(0), 32, [&](int first, int end) {
    AlignedPlane<Complex> field(1, columns);
    for (int row = first; row < end; ++row) {
      std::ranges::transform(phase.slice(row), field[0], [](float a) {
        return std::isnan(a) ? Complex{} : std::polar(1.F, a);
      });
      along_row(field[0], half_done[row]);
    }
  });

  const float norm = 1.F / (static_cast<float>(phase.size()) * rows * columns);
  Psf psf(rows + 1, columns + 1);
  for_bands(columns + 1, 32, [&](int first, int end) {
    AlignedPlane<Complex> line(2, rows);
    for (int x = first; x < end; ++x) {
      const int source = (x + columns / 2) % columns;
      for (int row = 0; row < half_done.rows(); ++row) line[0][row] = half_done[row][source];
      along_column(line[0], line[1]);
      std::rotate(line[1], line[1] + rows / 2, line[1] + rows);
      line[1][rows] = line[1][0];
      const float weight = norm * period_edge_weight(x, columns);
      for (int y = 0; y <= rows; ++y) {
        psf[y][x] = std::norm(line[1][y]) * weight * period_edge_weight(y, rows);
      }
    }
  });
  return psf;
}

}  // namespace metarig::rigs
