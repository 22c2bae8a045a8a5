#include "rigs/simulated/convolver.h"

#include <algorithm>
#include <cstring>
#include <numbers>
#include <span>

#include "io/system/vectorise.h"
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

// `picture` and `transfer` hold one line for each colour, a stride apart. The sum is shifted by
// the phasors `down` and `across`.
METARIG_VECTORISED void filter_colours(const Complex* picture, std::ptrdiff_t picture_stride,
                                       const Complex* transfer, std::ptrdiff_t transfer_stride,
                                       const Complex* down, Complex across, int count,
                                       Complex* __restrict sum) {
  const Phasor turn{across.real(), across.imag()};
  for (int i = 0; i < count; ++i) {
    const Phasor red = Phasor::at(picture, i) * Phasor::at(transfer, i);
    const Phasor green =
        Phasor::at(picture + picture_stride, i) * Phasor::at(transfer + transfer_stride, i);
    const Phasor blue =
        Phasor::at(picture + 2 * picture_stride, i) * Phasor::at(transfer + 2 * transfer_stride, i);
    ((red + green + blue) * Phasor::at(down, i) * turn).store(sum, i);
  }
}

// The columns past half the period are filtered at the negative of their frequency, where a real
// picture has the spectrum of a column before that half. They come out conjugated.
bool is_mirrored(int kx, int period) { return 2 * kx > period; }

AlignedPlane<Complex> with_mirrored_columns(AlignedPlane<Complex> transfer, int period) {
  for_bands(transfer.rows(), kLinesPerTask, [&](int first, int end) {
    for (int row = first; row < end; ++row) {
      if (!is_mirrored(row / optics::kColours, period)) continue;
      const std::span line(transfer[row], transfer.columns());
      std::ranges::reverse(line.subspan(1));
      for (Complex& value : line) value = std::conj(value);
    }
  });
  return transfer;
}

// Copies the first kLinesAtOnce entries of each column into that many rows, two by two.
METARIG_VECTORISED void gather_rows(const Complex* columns, std::ptrdiff_t column_stride, int count,
                                    int period, Complex* __restrict rows,
                                    std::ptrdiff_t row_stride) {
  using Pair = float __attribute__((vector_size(2 * sizeof(Complex))));
  for (int x = 0; x < count; x += 2, columns += 2 * column_stride) {
    // Each column is on a page of its own, so the processor does not see the next call coming.
    __builtin_prefetch(columns + kLinesAtOnce, 0, 2);
    __builtin_prefetch(columns + column_stride + kLinesAtOnce, 0, 2);
    const Pair signs{1, is_mirrored(x, period) ? -1.F : 1.F, 1,
                     is_mirrored(x + 1, period) ? -1.F : 1.F};
    for (int row = 0; row < kLinesAtOnce; row += 2) {
      Pair left;
      Pair right;
      std::memcpy(&left, columns + row, sizeof left);
      std::memcpy(&right, columns + column_stride + row, sizeof right);
      const Pair upper = signs * __builtin_shufflevector(left, right, 0, 1, 4, 5);
      const Pair lower = signs * __builtin_shufflevector(left, right, 2, 3, 6, 7);
      std::memcpy(static_cast<void*>(rows + row * row_stride + x), &upper, sizeof upper);
      std::memcpy(static_cast<void*>(rows + (row + 1) * row_stride + x), &lower, sizeof lower);
    }
  }
}

}  // namespace

Convolver::Convolver(const ColourPsfs& psfs, const Grid& grid, const optics::Panel& panel,
                     double camera_px_per_display_px)
    : grid_(grid),
      grid_top_(panel.height_px / 2 - grid.y.period / 2),
      grid_left_(panel.width_px / 2 - grid.x.period / 2),
      transfer_(with_mirrored_columns(
          transfer_functions(psfs, grid, panel, camera_px_per_display_px), grid.x.period)),
      row_forward_(grid.x.period, LineFft::kForward),
      column_forward_(grid.y.period, LineFft::kForward),
      column_inverse_(grid.y.samples, LineFft::kInverse),
      row_inverse_(grid.x.samples, LineFft::kInverseToReal) {}

void Convolver::convolve(const Emission& emission, ComplexPoint shift, Workspace& workspace) {
  const auto overlap = [](int first, int count, int grid_first, const GridAxis& axis) {
    const int middle = grid_first + axis.period / 2;
    const int from = std::clamp(first, middle - axis.reach, middle + axis.reach);
    return std::pair(from, std::clamp(first + count, from, middle + axis.reach) - from);
  };
  const auto [left, width] = overlap(emission.box.left, emission.box.width, grid_left_, grid_.x);
  const auto [top, height] = overlap(emission.box.top, emission.box.height, grid_top_, grid_.y);

  shift_y_.resize(grid_.y.samples);
  for (int ky = 0; ky < std::ssize(shift_y_); ++ky) {
    shift_y_[ky] = shift_phasor(signed_bin(ky, grid_.y.samples), grid_.y.period, shift.imag());
  }
  transform_rows(emission, {left, top, width, width > 0 ? height : 0}, workspace.row_spectra);
  filter_columns(workspace.row_spectra, top - grid_top_, shift.real(), workspace.columns);
  restore_rows(workspace.columns, workspace.spline);
}

void Convolver::transform_rows(const Emission& emission, const drivers::Region& seen,
                               AlignedPlane<Complex>& row_spectra) const {
  const drivers::Region& box = emission.box;
  row_spectra.reshape(optics::kColours * seen.height, grid_.x.period);
  for_bands(row_spectra.rows(), 4 * kLinesPerTask, [&](int first, int end) {
    thread_local AlignedPlane<Complex> line;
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

void Convolver::filter_columns(const AlignedPlane<Complex>& row_spectra, int top, double shift_x,
                               AlignedPlane<Complex>& columns) const {
  const int period = grid_.y.period;
  const int height = row_spectra.rows() / optics::kColours;
  // They are gathered in pairs. A smooth grid's last has next to nothing in it.
  columns.reshape(grid_.x.bins() / 4 * 2, grid_.y.samples);
  for_bands(
      std::min(grid_.x.period / 2 + 1, columns.rows()), kLinesPerTask / 2, [&](int first, int end) {
        thread_local AlignedPlane<Complex> lines;
        lines.reshape(optics::kColours + 2, grid_.y.samples);
        Complex* padded = lines[optics::kColours + 1];
        Complex* spectra = lines[0];
        Complex* sum = lines[optics::kColours];
        std::fill_n(padded, period, 0);
        const auto filter = [&](int column, int cycles) {
          // A picture has one sample per pixel, so its spectrum repeats over the finer grid's.
          for (int start = 0; start < grid_.y.samples; start += period) {
            filter_colours(spectra, lines.stride(), transfer_[optics::kColours * column] + start,
                           transfer_.stride(), &shift_y_[start],
                           shift_phasor(cycles, grid_.x.period, shift_x), period, sum + start);
          }
          column_inverse_(sum, columns[column]);
        };
        for (int kx = first; kx < end; ++kx) {
          for (int colour = 0; colour < optics::kColours; ++colour) {
            for (int y = 0; y < height; ++y) padded[top + y] = row_spectra[colour * height + y][kx];
            column_forward_(padded, lines[colour]);
          }
          filter(kx, kx);
          const int mirror = grid_.x.period - kx;
          if (mirror < columns.rows() && is_mirrored(mirror, grid_.x.period))
            filter(mirror, -mirror);
        }
      });
}

void Convolver::restore_rows(const AlignedPlane<Complex>& columns,
                             AlignedPlane<float>& spline) const {
  const int bins = grid_.x.samples / 2 + 1;
  spline.reshape(grid_.y.sample_count, grid_.x.samples);
  for_bands(spline.rows(), kLinesPerTask, [&](int first, int end) {
    thread_local AlignedPlane<Complex> lines;
    lines.reshape(kLinesAtOnce, bins);
    for (int row = first; row < end; row += kLinesAtOnce) {
      gather_rows(columns[0] + grid_.y.first_sample + row, columns.stride(), columns.rows(),
                  grid_.x.period, lines[0], lines.stride());
      for (int line = 0; line < std::min(kLinesAtOnce, end - row); ++line) {
        std::fill(lines[line] + columns.rows(), lines[line] + bins, 0);
        row_inverse_(lines[line], spline[row + line]);
      }
    }
  });
}

}  // namespace metarig::rigs
