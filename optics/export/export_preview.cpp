#include <algorithm>
#include <cmath>
#include <optional>

#include "io/report/picture.h"
#include "optics/export/export.h"
#include "optics/model/one_colour.h"

namespace metarig::optics {
namespace {

using Rgb = std::array<std::uint8_t, 3>;

constexpr int kPanelPx = 480;
constexpr int kGutterPx = 16;
constexpr int kCloseUpCells = 8;
constexpr Rgb kPaper = {255, 255, 255};
constexpr Rgb kSubstrate = {238, 238, 238};
constexpr std::array<Rgb, kColours> kPillarColours = {
    {{200, 50, 50}, {40, 150, 70}, {50, 90, 210}}};

// Calls colour_at(x, y) with both from -0.5 to 0.5, and y upwards.
template <typename Function>
void paint_panel(io::Array<std::uint8_t>& picture, int panel, Function colour_at) {
  const int top = kGutterPx + panel / 2 * (kPanelPx + kGutterPx);
  const int left = kGutterPx + panel % 2 * (kPanelPx + kGutterPx);
  for (int row = 0; row < kPanelPx; ++row) {
    for (int column = 0; column < kPanelPx; ++column) {
      std::ranges::copy(colour_at((column + 0.5) / kPanelPx - 0.5, 0.5 - (row + 0.5) / kPanelPx),
                        &picture(top + row, left + column, 0));
    }
  }
}

// The angle of the pillar in the unit cell at this point, if the sub-mask reaches there.
std::optional<int> angle_near(const Metasurface& surface, int submask, PointNm point) {
  const double lattice_nm = surface.options().lattice_nm;
  const double cell_x = std::floor(point.x / lattice_nm);
  const double cell_y = std::floor(point.y / lattice_nm);
  const PointNm centre{(cell_x + 0.5) * lattice_nm, (cell_y + 0.5) * lattice_nm};
  if (!surface.covers(submask, centre)) return std::nullopt;
  const auto within_period = [&](double nm) {
    const double periods = 0.5 + nm / surface.aperture_nm(submask);
    return periods - std::floor(periods);
  };
  const double across = within_period(centre.x);
  const double down = within_period(-centre.y);
  const PointNm period{centre.x - (across - 0.5) * surface.aperture_nm(submask),
                       centre.y + (down - 0.5) * surface.aperture_nm(submask)};
  const Layout& layout = surface.mask().layout;
  return surface.angle_at(submask, static_cast<int>(down * layout.mask_rows),
                          static_cast<int>(across * layout.mask_columns), static_cast<int>(cell_x),
                          period);
}

bool encloses(const std::array<PointNm, 4>& outline, PointNm point) {
  PointNm from = outline.back();
  for (const PointNm to : outline) {
    if ((to.x - from.x) * (point.y - from.y) < (to.y - from.y) * (point.x - from.x)) return false;
    from = to;
  }
  return true;
}

Rgb close_up_colour(const Metasurface& surface, const std::vector<int>& submasks, PointNm point) {
  const double lattice_nm = surface.options().lattice_nm;
  for (const int submask : submasks) {
    // A pillar may reach out of its own unit cell.
    const Pillar& pillar = surface.options().pillars[submask];
    const PointNm origin{lattice_nm * std::floor(point.x / lattice_nm - pillar.x),
                         lattice_nm * std::floor(point.y / lattice_nm - pillar.y)};
    const auto angle =
        angle_near(surface, submask, {origin.x + lattice_nm / 2, origin.y + lattice_nm / 2});
    if (angle &&
        encloses(surface.corners(submask, *angle), {point.x - origin.x, point.y - origin.y})) {
      return kPillarColours[submask];
    }
  }
  return kSubstrate;
}

}  // namespace

io::Array<std::uint8_t> preview_of(const Metasurface& surface) {
  constexpr int kExtent = 2 * kPanelPx + 3 * kGutterPx;
  io::Array<std::uint8_t> picture({kExtent, kExtent, 3}, kPaper[0]);
  const double widest_nm = surface.width_nm();
  const std::vector<int> submasks = submasks_of(surface.mask());
  for (const int submask : submasks) {
    paint_panel(picture, submask, [&](double x, double y) {
      const auto angle = angle_near(surface, submask, {x * widest_nm, y * widest_nm});
      if (!angle) return kSubstrate;
      return io::palette_colour(io::Palette::kCyclic,
                                static_cast<double>(*angle) / surface.options().angles);
    });
  }
  const double close_up_nm = kCloseUpCells * surface.options().lattice_nm;
  paint_panel(picture, kColours, [&](double x, double y) {
    return close_up_colour(surface, submasks, {x * close_up_nm, y * close_up_nm});
  });
  return picture;
}

}  // namespace metarig::optics
