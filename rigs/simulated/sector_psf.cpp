#include "rigs/simulated/sector_psf.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "io/error.h"
#include "rigs/simulated/bands.h"
#include "rigs/simulated/pupil.h"
#include "rigs/simulated/random.h"

namespace metarig::rigs {
namespace {

// The field's transform takes 8 bytes for each.
constexpr double kMaxSectorSamples = 4e8;
// Columns that are transformed together, so that each row is read a cache line at a time.
constexpr int kColumnBatch = 8;

// The light just behind one sub-mask, in the smallest box of phase pixels around its sector.
class SectorField {
 public:
  // `period` is rows × columns radians.
  SectorField(const io::Array<float>& period, const optics::SharedLens& lens, int submask,
              const LensWavefront& wavefront, float error_rad, std::uint64_t error_key)
      : period_(period),
        lens_(lens),
        submask_(submask),
        wavefront_(wavefront),
        error_rad_(error_rad),
        error_key_(error_key),
        radius_(ComplexPoint(period.extent(1), period.extent(0)) *
                (lens.diameter_periods[submask] / 2)) {
    constexpr int kProbes = 200;
    ComplexPoint least(1, 1);
    ComplexPoint most(-1, -1);
    for (int i = 0; i < 4 * kProbes * kProbes; ++i) {
      const auto [row, column] = std::div(i, 2 * kProbes);
      const ComplexPoint at =
          (ComplexPoint(column, row) + ComplexPoint(0.5, 0.5)) / (1.0 * kProbes) -
          ComplexPoint(1, 1);
      if (lens.submask_at(at.real(), at.imag()) != submask) continue;
      least = {std::min(least.real(), at.real()), std::min(least.imag(), at.imag())};
      most = {std::max(most.real(), at.real()), std::max(most.imag(), at.imag())};
    }
    const double margin = 1.0 / kProbes;
    left_ = static_cast<int>(std::floor((least.real() - margin) * radius_.real()));
    top_ = static_cast<int>(std::floor((least.imag() - margin) * radius_.imag()));
    columns_ = static_cast<int>(std::ceil((most.real() + margin) * radius_.real())) - left_;
    rows_ = static_cast<int>(std::ceil((most.imag() + margin) * radius_.imag())) - top_;
  }

  int rows() const { return rows_; }
  int columns() const { return columns_; }

  void fill_row(int row, Complex* field) const {
    // The sector's outline need not be finer than this.
    const int run = std::max(1, period_.extent(1) / 64);
    const double y = (top_ + row + 0.5) / radius_.imag();
    const std::span<const float> designed = period_.slice(wrapped(top_ + row, period_.extent(0)));
    const std::uint64_t key = io::derive_seed(error_key_, row);
    for (int first = 0; first < columns_; first += run) {
      const int end = std::min(first + run, columns_);
      if (lens_.submask_at((left_ + (first + end) / 2.0) / radius_.real(), y) != submask_) {
        std::fill(field + first, field + end, 0);
        continue;
      }
      const double from_rad = wavefront_.at((left_ + first + 0.5) / radius_.real(), y);
      const double slope_rad =
          (wavefront_.at((left_ + end + 0.5) / radius_.real(), y) - from_rad) / (end - first);
      int source = wrapped(left_ + first, period_.extent(1));
      for (int column = first; column < end; ++column) {
        const auto lens_rad = static_cast<float>(from_rad + slope_rad * (column - first));
        field[column] =
            std::polar(1.F, designed[source] + lens_rad + error_rad_ * normal_draw(key, column));
        if (++source == period_.extent(1)) source = 0;
      }
    }
  }

 private:
  // The middle of a period lies on the axis.
  static int wrapped(int from_axis, int period) {
    return ((from_axis + period / 2) % period + period) % period;
  }

  const io::Array<float>& period_;
  const optics::SharedLens& lens_;
  int submask_;
  LensWavefront wavefront_;
  float error_rad_;
  std::uint64_t error_key_;
  ComplexPoint radius_;  // of the lens, in columns and rows
  int left_;
  int top_;
  int columns_;
  int rows_;
};

// The field's autocorrelation for lags of 0 to `lag_rows` - 1 rows, still as a spectrum along the
// rows. A period of padding keeps the lags that matter from wrapping.
AlignedPlane<Complex> correlate_columns(const SectorField& field, int lag_rows, int lag_columns) {
  const int rows = optics::fast_fft_size(field.rows() + lag_rows);
  const int columns = optics::fast_fft_size(field.columns() + lag_columns);
  if (1.0 * field.rows() * columns > kMaxSectorSamples) {
    throw io::InputError(
        "simulating this mask over its lens takes {}×{} phase pixels; the limit is {:.0f}. Raise "
        "optics.f_number, or lower layout.upscale",
        field.rows(), columns, kMaxSectorSamples);
  }
  const LineFft along_row(columns, LineFft::kInverse);
  const LineFft along_column(rows, LineFft::kInverse);
  const LineFft back_along_column(rows, LineFft::kForward);

  AlignedPlane<Complex> half_done(field.rows(), columns);
  for_bands(field.rows(), 32, [&](int first, int end) {
    AlignedPlane<Complex> line(1, columns);
    for (int row = first; row < end; ++row) {
      field.fill_row(row, line[0]);
      along_row(line[0], half_done[row]);
    }
  });

  AlignedPlane<Complex> lagged(lag_rows, columns);
  for_bands(columns, 8 * kColumnBatch, [&](int band, int band_end) {
    AlignedPlane<Complex> lines(kColumnBatch, rows);
    AlignedPlane<Complex> power(1, rows);
    AlignedPlane<Complex> lags(kColumnBatch, rows);
    for (int first = band; first < band_end; first += kColumnBatch) {
      const int count = std::min(kColumnBatch, band_end - first);
      for (int row = 0; row < field.rows(); ++row) {
        for (int i = 0; i < count; ++i) lines[i][row] = half_done[row][first + i];
      }
      for (int i = 0; i < count; ++i) {
        along_column(lines[i], power[0]);
        std::transform(power[0], power[0] + rows, power[0], [](Complex z) {
          return Complex(z.real() * z.real() + z.imag() * z.imag());
        });
        back_along_column(power[0], lags[i]);
      }
      for (int row = 0; row < lag_rows; ++row) {
        for (int i = 0; i < count; ++i) lagged[row][first + i] = lags[i][row];
      }
    }
  });
  return lagged;
}

// A sudden end at one cycle per display pixel would ring far and wide.
float lag_taper(int lag, int period) {
  constexpr double kWholeUpTo = 0.75;
  const double beyond = (1.0 * std::abs(lag) / period - kWholeUpTo) / (1 - kWholeUpTo);
  return beyond <= 0 ? 1 : static_cast<float>(std::pow(std::cos(std::numbers::pi / 2 * beyond), 2));
}

// A lag of one period is a frequency of one cycle per display pixel.
Psf psf_of_field(const SectorField& field, int period_rows, int period_columns) {
  const AlignedPlane<Complex> lagged = correlate_columns(field, period_rows, period_columns);
  const int rows = kPsfSamplesPerPx * period_rows;
  const int columns = kPsfSamplesPerPx * period_columns;
  const LineFft back_along_row(lagged.columns(), LineFft::kForward);
  const LineFft along_row(columns, LineFft::kInverse);
  const LineFft along_column(rows, LineFft::kInverseToReal);

  AlignedPlane<Complex> half_done(period_rows + 1, columns);
  float light = 0;
  for_bands(period_rows, 32, [&](int first, int end) {
    AlignedPlane<Complex> lags(1, lagged.columns());
    AlignedPlane<Complex> kept(1, columns);
    for (int row = first; row < end; ++row) {
      back_along_row(lagged[row], lags[0]);
      if (row == 0) light = lags[0][0].real();
      for (int lag = 1 - period_columns; lag < period_columns; ++lag) {
        kept[0][(lag + columns) % columns] = lags[0][(lag + lags.columns()) % lags.columns()] *
                                             lag_taper(lag, period_columns) *
                                             lag_taper(row, period_rows);
      }
      along_row(kept[0], half_done[row]);
    }
  });

  Psf psf(rows + 1, columns + 1);
  const float norm = 1 / light / rows / columns;
  for_bands(columns + 1, 32, [&](int first, int end) {
    AlignedPlane<Complex> line(1, period_rows + 1);
    AlignedPlane<float> values(1, rows);
    for (int x = first; x < end; ++x) {
      for (int row = 0; row <= period_rows; ++row) {
        line[0][row] = half_done[row][(x + columns / 2) % columns];
      }
      along_column(line[0], values[0]);
      for (int y = 0; y <= rows; ++y) {
        psf[y][x] = values[0][(y + rows / 2) % rows] * norm * period_edge_weight(x, columns) *
                    period_edge_weight(y, rows);
      }
    }
  });
  return psf;
}

}  // namespace

Psf sector_psf(const Truth& truth, const optics::Mask& mask, const optics::SharedLens& lens,
               int submask, double wavelength_nm) {
  const io::Array<float> period({mask.phase.extent(1), mask.phase.extent(2)},
                                mask.phase.slice(submask));
  const SectorField field(period, lens, submask,
                          LensWavefront(truth, wavelength_nm, lens.diameter_periods[submask],
                                        lens.refocus_waves[submask]),
                          static_cast<float>(truth.optics.phase_error_rad),
                          io::derive_seed(io::derive_seed(truth.seed, "fabrication"), submask));
  return psf_of_field(field, period.extent(0), period.extent(1));
}

Psf sector_spot(const Truth& truth, const optics::SharedLens& lens, int submask,
                double wavelength_nm) {
  constexpr int kPeriod = 32;
  const io::Array<float> flat({kPeriod, kPeriod});
  const SectorField field(flat, lens, submask,
                          LensWavefront(truth, wavelength_nm, lens.diameter_periods[submask]), 0,
                          0);
  return psf_of_field(field, kPeriod, kPeriod);
}

}  // namespace metarig::rigs
