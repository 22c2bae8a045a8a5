#include "optics/export/metasurface.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>

#include "io/error.h"

namespace metarig::optics {
namespace {

// These keep coordinates and counts within GDSII's integers, and the file within a few gigabytes.
constexpr double kMaxApertureGridSteps = 2e9;
constexpr int kMaxCellsPerPixel = 4096;

Pillar read_pillar(const io::Config& table, const std::string& colour, const Pillar& usual) {
  const auto size =
      table.numbers(colour + "_pillar_nm", {usual.length_nm, usual.width_nm}, {1, 1e4},
                    "These are the length and the width of this colour's pillar.");
  const auto place = table.numbers(colour + "_position", {usual.x, usual.y}, {-0.5, 0.5},
                                   "This is the place of this colour's pillar, as [x, y] from the "
                                   "centre of the unit cell in lattice constants.");
  if (size[0] <= size[1]) {
    table.reject(colour + "_pillar_nm", "must be a length, then a smaller width");
  }
  return {size[0], size[1], place[0], place[1]};
}

}  // namespace

MetasurfaceOptions read_metasurface_options(const io::Config& table) {
  MetasurfaceOptions options;
  options.lattice_nm = table.number(
      "lattice_nm", options.lattice_nm, {50, 1e4},
      "This is the side of the square unit cell, which holds one pillar of each colour.");
  for (int submask = 0; submask < kColours; ++submask) {
    options.pillars[submask] = read_pillar(table, kColourNames[submask], options.pillars[submask]);
  }
  options.angles =
      table.integer("angles", options.angles, {3, 1024},
                    "This is the number of angles within half a turn that a pillar may have.");
  options.grid_nm =
      table.number("grid_nm", options.grid_nm, {0.01, 10},
                   "This is the grid to which the corners of the pillars are rounded.");
  if (std::abs(std::remainder(options.lattice_nm, options.grid_nm)) > 1e-6) {
    table.reject("grid_nm", "must divide the lattice constant");
  }
  options.min_gap_nm =
      table.number("min_gap_nm", options.min_gap_nm, {0, 1e4},
                   "This is the smallest gap between two pillars that the export accepts.");
  options.carrier_degrees = table.number(
      "carrier_degrees", options.carrier_degrees, {-60, 60},
      "This is the angle by which an added grating sends the converted light aside, along x.");
  options.size_bias_nm = table.number("size_bias_nm", options.size_bias_nm, {-1e3, 1e3},
                                      "This is added to each pillar's length and width, to make up "
                                      "for what fabrication takes away.");
  return options;
}

Metasurface::Metasurface(const Mask& mask, const MetasurfaceOptions& options)
    : mask_(mask), options_(options) {
  const auto [fewest, most] = std::minmax(mask.layout.mask_rows, mask.layout.mask_columns);
  for (int submask = 0; submask < kColours; ++submask) {
    const double cells = aperture_nm(submask) / options.lattice_nm;
    if (cells < most || cells / fewest > kMaxCellsPerPixel ||
        width_nm() / options.grid_nm > kMaxApertureGridSteps) {
      throw io::InputError(
          "a focal length of {} mm makes the {} sub-mask {:.4g} mm wide, with {:.3g} unit cells to "
          "a phase pixel; the limits are {:.0f} mm, and 1 to {} cells",
          mask.focal_length_mm, kColourNames[submask], aperture_nm(submask) * 1e-6, cells / most,
          kMaxApertureGridSteps * options.grid_nm * 1e-6, kMaxCellsPerPixel);
    }
    if (drawn_pillar(submask).width_nm < 2 * options.grid_nm) {
      throw io::InputError("a size bias of {} nm leaves nothing of the {} pillar, {} nm wide",
                           options.size_bias_nm, kColourNames[submask],
                           options.pillars[submask].width_nm);
    }
    if (std::abs(carrier_turns_per_cell(submask)) >= 0.5) {
      throw io::InputError(
          "export.carrier_degrees = {}: the {} grating would repeat within two unit cells",
          options.carrier_degrees, kColourNames[submask]);
    }
  }
  if (least_gap_nm() < options.min_gap_nm) {
    throw io::InputError(
        "pillars can come within {:.1f} nm of each other, but export.min_gap_nm = {}; use smaller "
        "pillars, a smaller size bias, other positions or a wider lattice",
        least_gap_nm(), options.min_gap_nm);
  }
}

double Metasurface::aperture_nm(int submask) const {
  const double exact =
      mask_.design_wavelength_nm[submask] * mask_.focal_length_mm * 1e3 / mask_.display_pitch_um;
  return mask_.layout.lens ? options_.lattice_nm * std::round(exact / options_.lattice_nm) : exact;
}

double Metasurface::width_nm() const {
  if (mask_.layout.lens) return mask_.layout.lens->diameter_periods[0] * aperture_nm(0);
  return std::max({aperture_nm(0), aperture_nm(1), aperture_nm(2)});
}

bool Metasurface::covers(int submask, PointNm point) const {
  if (!mask_.layout.lens) {
    return std::max(std::abs(point.x), std::abs(point.y)) < aperture_nm(submask) / 2;
  }
  const double radius_nm = width_nm() / 2;
  return mask_.layout.lens->submask_at(point.x / radius_nm, -point.y / radius_nm) == submask;
}

bool Metasurface::covers_in_any_period(int submask, PointNm point) const {
  const double period_nm = aperture_nm(submask);
  const int reach = static_cast<int>(std::ceil(width_nm() / period_nm / 2));
  for (int up = -reach; up <= reach; ++up) {
    for (int across = -reach; across <= reach; ++across) {
      if (covers(submask, {point.x + across * period_nm, point.y + up * period_nm})) return true;
    }
  }
  return false;
}

int Metasurface::cell_boundary(int submask, int pixel, int pixels) const {
  const double cells = aperture_nm(submask) / options_.lattice_nm;
  // Periods that repeat must meet, also when they have an odd number of cells.
  if (mask_.layout.lens) {
    return static_cast<int>(std::lround(cells * pixel / pixels) - std::lround(cells) / 2);
  }
  return static_cast<int>(std::lround((static_cast<double>(pixel) / pixels - 0.5) * cells));
}

CellRun Metasurface::cells_along_x(int submask, int column) const {
  const int columns = mask_.layout.mask_columns;
  return {cell_boundary(submask, column, columns), cell_boundary(submask, column + 1, columns)};
}

CellRun Metasurface::cells_along_y(int submask, int row) const {
  const int rows = mask_.layout.mask_rows;
  return {-cell_boundary(submask, row + 1, rows), -cell_boundary(submask, row, rows)};
}

// Each colour has its own period, so that all three leave at the same angle. A mask that repeats
// takes the nearest angle that has whole turns in its period.
double Metasurface::carrier_turns_per_cell(int submask) const {
  const double sine = std::sin(options_.carrier_degrees * std::numbers::pi / 180);
  if (!mask_.layout.lens) return sine * options_.lattice_nm / mask_.design_wavelength_nm[submask];
  return std::round(sine * mask_.focal_length_mm * 1e3 / mask_.display_pitch_um) *
         options_.lattice_nm / aperture_nm(submask);
}

int Metasurface::nearest_angle(double phase_turns) const {
  const double wrapped = phase_turns - std::floor(phase_turns);
  return static_cast<int>(std::lround(wrapped * options_.angles)) % options_.angles;
}

double Metasurface::weak_lens_turns(int submask, int row, int column, PointNm period) const {
  const Layout& layout = mask_.layout;
  if (!layout.lens || layout.lens->refocus_waves[submask] == 0) return 0;
  const double x = period.x + aperture_nm(submask) * ((column + 0.5) / layout.mask_columns - 0.5);
  const double y = period.y - aperture_nm(submask) * ((row + 0.5) / layout.mask_rows - 0.5);
  const double radius_nm = width_nm() / 2;
  return layout.lens->refocus_waves[submask] * (x * x + y * y) / (radius_nm * radius_nm);
}

int Metasurface::angle_at(int submask, int row, int column, int cell_x, PointNm period) const {
  return nearest_angle(mask_.phase(submask, row, column) / (2 * std::numbers::pi) +
                       cell_x * carrier_turns_per_cell(submask) +
                       weak_lens_turns(submask, row, column, period));
}

int Metasurface::angle_after(int submask, int angle, int cells) const {
  return (angle + nearest_angle(cells * carrier_turns_per_cell(submask))) % options_.angles;
}

Pillar Metasurface::drawn_pillar(int submask) const {
  Pillar pillar = options_.pillars[submask];
  pillar.length_nm += options_.size_bias_nm;
  pillar.width_nm += options_.size_bias_nm;
  return pillar;
}

double Metasurface::pillar_area_nm2(int submask) const {
  const Pillar pillar = drawn_pillar(submask);
  return pillar.length_nm * pillar.width_nm;
}

std::array<PointNm, 4> Metasurface::corners(int submask, int angle) const {
  const Pillar pillar = drawn_pillar(submask);
  const auto on_grid = [&](double nm) {
    return options_.grid_nm * std::round(nm / options_.grid_nm);
  };
  const PointNm centre{on_grid((0.5 + pillar.x) * options_.lattice_nm),
                       on_grid((0.5 + pillar.y) * options_.lattice_nm)};
  const std::complex<double> turn = std::polar(0.5, std::numbers::pi * angle / options_.angles);
  const auto corner = [&](double along, double across) {
    const auto offset = turn * std::complex(along * pillar.length_nm, across * pillar.width_nm);
    return PointNm{centre.x + on_grid(offset.real()), centre.y + on_grid(offset.imag())};
  };
  return {corner(1, 1), corner(-1, 1), corner(-1, -1), corner(1, -1)};
}

// Neighbours meet at all angles somewhere on a mask, so each pillar claims the disc that it sweeps.
double Metasurface::least_gap_nm() const {
  std::array<PointNm, kColours> centres{};
  PerColour radii{};
  for (int submask = 0; submask < kColours; ++submask) {
    PointNm& centre = centres[submask];
    for (int angle = 0; angle < options_.angles; ++angle) {
      const std::array<PointNm, 4> outline = corners(submask, angle);
      centre = {(outline[0].x + outline[2].x) / 2, (outline[0].y + outline[2].y) / 2};
      for (const PointNm corner : outline) {
        radii[submask] =
            std::max(radii[submask], std::hypot(corner.x - centre.x, corner.y - centre.y));
      }
    }
  }
  double least = options_.lattice_nm - 2 * std::ranges::max(radii);
  for (int a = 0; a < kColours; ++a) {
    for (int b = 0; b < a; ++b) {
      const double distance =
          std::hypot(std::remainder(centres[a].x - centres[b].x, options_.lattice_nm),
                     std::remainder(centres[a].y - centres[b].y, options_.lattice_nm));
      least = std::min(least, distance - radii[a] - radii[b]);
    }
  }
  return least;
}

}  // namespace metarig::optics
