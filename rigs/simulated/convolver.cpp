#include "rigs/simulated/convolver.h"

#include <algorithm>
#include <cstring>
#include <numbers>

#include "io/vectorise.h"
#include "rigs/simulated/bands.h"
#include "rigs/simulated/transfer.h"

namespace metarig::rigs {
namespace {

// The complex values in a cache line. Transposing so many lines at once reads each cache line once.
constexpr int kLinesAtOnce = kLanes / 2;
constexpr int kLinesPerTask = 8 * kLinesAtOnce;

// Loops over std::complex do not vectorise well: its product checks for infinities.
struct Phasor {
  float real;
  float imag;

  [[gnu::always_inline]] static Phasor at(const Complex* values, std::ptrdiff_t index) {
    const auto* parts = reinterpret_cast<const float*>(values);
    return {parts[2 * index], parts[2 * index + 1]};
  }
  [[gnu::always_inline]] void store(Complex* values, std::ptrdiff_t index) const {
    auto* parts = reinterpret_cast<float*>(values);
    parts[2 * index] = real;
    parts[2 * index + 1] = imag;
  }
  [[gnu::always_inline]] Phasor operator+(Phasor other) const {
    return {real + other.real, imag + other.imag};
  }
  [[gnu::always_inline]] Phasor operator*(Phasor other) const {
    return {real * other.real - imag * other.imag, real * other.imag + imag * other.real};
  }
};

Complex shift_phasor(int cycles, int period, double shift) {
  return Complex(std::polar(1.0, -2 * std::numbers::pi * cycles * shift / period));
}

// Both arguments hold one line for each colour, a stride apart.
METARIG_VECTORISED void filter_colours(const Complex* picture, std::ptrdiff_t picture_stride,
                                       const Complex* transfer, std::ptrdiff_t transfer_stride,
                                       int count, Complex* __restrict sum) {
  for (int i = 0; i < count; ++i) {
    const Phasor red = Phasor::at(picture, i) * Phasor::at(transfer, i);
    const Phasor green =
        Phasor::at(picture + picture_stride, i) * Phasor::at(transfer + transfer_stride, i);
    const Phasor blue =
        Phasor::at(picture + 2 * picture_stride, i) * Phasor::at(transfer + 2 * transfer_stride, i);
    (red + green + blue).store(sum, i);
  }
}

METARIG_VECTORISED void apply_shift(const Complex* down, Complex across, int count,
                                    Complex* __restrict line) {
  const Phasor turn{across.real(), across.imag()};
  for (int i = 0; i < count; ++i) (Phasor::at(line, i) * Phasor::at(down, i) * turn).store(line, i);
}

// Copies the first kLinesAtOnce entries of `count` columns into that many rows.
void gather_rows(const Complex* columns, std::ptrdiff_t column_stride, int count,
                 Complex* __restrict rows, std::ptrdiff_t row_stride) {
  for (int x = 0; x < count; ++x, columns += column_stride) {
    // Each column is on a page of its own, so the processor does not see the next call coming.
    __builtin_prefetch(columns + kLinesAtOnce, 0, 2);
    for (int row = 0; row < kLinesAtOnce; ++row) {
      std::memcpy(rows + row * row_stride + x, columns + row, sizeof(Complex));
    }
  }
}

}  // namespace

Convolver::Convolver(const ColourPsfs& psfs, const Grid& grid, const optics::Panel& panel,
                     double camera_px_per_display_px)
    : grid_(grid),
      grid_top_(panel.height_px / 2 - grid.y.period / 2),
      grid_left_(panel.width_px / 2 - grid.x.period / 2),
      transfer_(transfer_functions(psfs, grid, panel, camera_px_per_display_px)),
      row_forward_(grid.x.period, LineFft::kForward),
      column_forward_(grid.y.period, LineFft::kForward),
      column_inverse_(grid.y.samples, LineFft::kInverse),
      row_inverse_(grid.x.samples, LineFft::kInverseToReal) {}

void Convolver::convolve(const Emission& emission, Point shift, Workspace& workspace) {
  const auto overlap = [](int first, int count, int grid_first, const GridAxis& axis) {
    const int middle = grid_first + axis.period / 2;
    const int from = std::clamp(first, middle - axis.reach, middle + axis.reach);
    return std::pair(from, std::clamp(first + count, from, middle + axis.reach) - from);
  };
  const auto [left, width] = overlap(emission.box.left, emission.box.width, grid_left_, grid_.x);
  const auto [top, height] = overlap(emission.box.top, emission.box.height, grid_top_, grid_.y);

  shift_y_.resize(shift == Point() ? 0 : grid_.y.samples);
  for (int ky = 0; ky < std::ssize(shift_y_); ++ky) {
    shift_y_[ky] = shift_phasor(signed_bin(ky, grid_.y.samples), grid_.y.period, shift.imag());
  }
  transform_rows(emission, {left, top, width, width > 0 ? height : 0}, workspace.row_spectra);
  filter_columns(workspace.row_spectra, top - grid_top_, shift.real(), workspace.columns);
  restore_rows(workspace.columns, workspace.spline);
}

void Convolver::transform_rows(const Emission& emission, const drivers::Region& seen,
                               Plane<Complex>& row_spectra) const {
  const drivers::Region& box = emission.box;
  row_spectra.reshape(optics::kColours * seen.height, grid_.x.period);
  for_bands(row_spectra.rows(), 4 * kLinesPerTask, [&](int first, int end) {
    thread_local Plane<Complex> line;
    line.reshape(1, grid_.x.period);
    std::fill_n(line[0], grid_.x.period, 0);
    for (int index = first; index < end; ++index) {
      const int row = index / seen.height * box.height + index % seen.height + seen.top - box.top;
      std::copy_n(&emission.light[row * box.width + seen.left - box.left], seen.width,
                  line[0] + seen.left - grid_left_);
      row_forward_(line[0], row_spectra[index]);
    }
  });
}

void Convolver::filter_columns(const Plane<Complex>& row_spectra, int top, double shift_x,
                               Plane<Complex>& columns) const {
  const int period = grid_.y.period;
  const int height = row_spectra.rows() / optics::kColours;
  columns.reshape(grid_.x.period, grid_.y.samples);
  for_bands(grid_.x.period, kLinesPerTask, [&](int first, int end) {
    thread_local Plane<Complex> lines;
    lines.reshape(optics::kColours + 2, grid_.y.samples);
    Complex* padded = lines[optics::kColours + 1];
    Complex* spectra = lines[0];
    Complex* sum = lines[optics::kColours];
    std::fill_n(padded, period, 0);
    for (int kx = first; kx < end; ++kx) {
      for (int colour = 0; colour < optics::kColours; ++colour) {
        for (int y = 0; y < height; ++y) padded[top + y] = row_spectra[colour * height + y][kx];
        column_forward_(padded, lines[colour]);
      }
      // A picture has one sample per pixel, so its spectrum repeats over the finer grid's.
      for (int start = 0; start < grid_.y.samples; start += period) {
        filter_colours(spectra, lines.stride(), transfer_[optics::kColours * kx] + start,
                       transfer_.stride(), period, sum + start);
      }
      if (!shift_y_.empty()) {
        apply_shift(shift_y_.data(), shift_phasor(kx, grid_.x.period, shift_x), grid_.y.samples,
                    sum);
      }
      column_inverse_(sum, columns[kx]);
    }
  });
}

void Convolver::restore_rows(const Plane<Complex>& columns, Plane<float>& spline) const {
  const int bins = grid_.x.samples / 2 + 1;
  spline.reshape(grid_.y.sample_count, grid_.x.samples);
  for_bands(spline.rows(), kLinesPerTask, [&](int first, int end) {
    thread_local Plane<Complex> lines;
    lines.reshape(kLinesAtOnce, bins);
    for (int row = first; row < end; row += kLinesAtOnce) {
      gather_rows(columns[0] + grid_.y.first_sample + row, columns.stride(), columns.rows(),
                  lines[0], lines.stride());
      for (int line = 0; line < std::min(kLinesAtOnce, end - row); ++line) {
        std::fill(lines[line] + columns.rows(), lines[line] + bins, 0);
        row_inverse_(lines[line], spline[row + line]);
      }
    }
  });
}

}  // namespace metarig::rigs
