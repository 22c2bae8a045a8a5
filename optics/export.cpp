#include "optics/export.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <set>

#include "io/provenance.h"
#include "optics/gds.h"
#include "optics/propagation.h"
#include "optics/tap_weights.h"

namespace metarig::optics {
namespace {

constexpr int kGdsFormatVersion = 1;
constexpr int kLabelLayer = 63;
constexpr int kFewCellsPerPixel = 4;

class SubmaskWriter {
 public:
  SubmaskWriter(const Metasurface& surface, int submask, GdsWriter& gds)
      : surface_(surface),
        submask_(submask),
        gds_(gds),
        step_(grid_steps(surface.options().lattice_nm)) {}

  std::string name() const { return kColourNames[submask_]; }

  // Returns the number of pillars.
  std::int64_t write(const io::Progress& progress) {
    const Layout& layout = surface_.mask().layout;
    std::int64_t pillars = 0;
    gds_.begin_cell(name());
    for (int row = 0; row < layout.mask_rows; ++row) {
      progress.report("export", submask_ * layout.mask_rows + row, kColours * layout.mask_rows);
      for (int column = 0; column < layout.mask_columns; ++column) {
        pillars += place_phase_pixel(row, column);
      }
    }
    gds_.end_cell();
    // Only cells in use are written, so that the file has one top cell.
    for (const auto& [angle, length] : ramps_) write_ramp(angle, length);
    for (const int angle : angles_) write_pillar(angle);
    return pillars;
  }

 private:
  std::int32_t grid_steps(double nm) const {
    return static_cast<std::int32_t>(std::lround(nm / surface_.options().grid_nm));
  }

  std::string pillar_name(int angle) const { return fmt::format("{}_{}", name(), angle); }
  std::string ramp_name(int angle, int length) const {
    return fmt::format("{}_{}_ramp{}", name(), angle, length);
  }

  int place_phase_pixel(int row, int column) {
    const CellRun x = surface_.cells_along_x(submask_, column);
    const CellRun y = surface_.cells_along_y(submask_, row);
    const int angle = surface_.angle_at(submask_, row, column, x.first);
    const GdsPoint origin{x.first * step_, y.first * step_};
    if (surface_.options().carrier_degrees == 0) {
      angles_.insert(angle);
      gds_.place_array(pillar_name(angle), origin, x.count(), y.count(), step_);
    } else {
      ramps_.emplace(angle, x.count());
      gds_.place_array(ramp_name(angle, x.count()), origin, 1, y.count(), step_);
    }
    return x.count() * y.count();
  }

  // One line of a phase pixel under the carrier grating.
  void write_ramp(int first_angle, int length) {
    gds_.begin_cell(ramp_name(first_angle, length));
    for (int cell = 0; cell < length; ++cell) {
      const int angle = surface_.angle_after(submask_, first_angle, cell);
      angles_.insert(angle);
      gds_.place(pillar_name(angle), {cell * step_, 0});
    }
    gds_.end_cell();
  }

  void write_pillar(int angle) {
    std::array<GdsPoint, 4> outline{};
    std::ranges::transform(surface_.corners(submask_, angle), outline.begin(), [&](PointNm corner) {
      return GdsPoint{grid_steps(corner.x), grid_steps(corner.y)};
    });
    gds_.begin_cell(pillar_name(angle));
    gds_.polygon(submask_ + 1, outline);
    gds_.end_cell();
  }

  const Metasurface& surface_;
  int submask_;
  GdsWriter& gds_;
  std::int32_t step_;
  std::set<int> angles_;
  std::set<std::pair<int, int>> ramps_;  // first angle, length
};

std::vector<std::string> fabrication_warnings(const Metasurface& surface) {
  const Mask& mask = surface.mask();
  const Layout& layout = mask.layout;
  std::vector<std::string> warnings;
  if (!layout.phase_pixel_envelope) {
    double dimmest = 1;
    for (const TileCentre centre : all_centres(layout)) {
      dimmest = std::min(dimmest, phase_pixel_envelope(centre.row, layout.mask_rows) *
                                      phase_pixel_envelope(centre.column, layout.mask_columns));
    }
    warnings.push_back(fmt::format(
        "flat phase pixels dim the outermost tile to {:.0f} %, which this design left out, as the "
        "paper does. Design with layout.phase_pixel_envelope = true before fabricating",
        100 * dimmest));
  }
  const double shortest_nm = std::ranges::min(mask.design_wavelength_nm);
  const double cells =
      std::min({surface.aperture_nm(0), surface.aperture_nm(1), surface.aperture_nm(2)}) /
      surface.options().lattice_nm / std::max(layout.mask_rows, layout.mask_columns);
  if (cells < kFewCellsPerPixel) {
    warnings.push_back(fmt::format(
        "phase pixels are only {:.1f} unit cells wide, so their edges are ragged; a longer focal "
        "length helps",
        cells));
  }
  if (const double degrees = surface.options().carrier_degrees; degrees != 0) {
    const double radius_px = mask.focal_length_mm * 1e3 *
                             std::abs(std::sin(degrees * std::numbers::pi / 180)) /
                             (mask.display_pitch_um * layout.upscale);
    warnings.push_back(fmt::format(
        "the carrier smears every tile by {:.2f} image pixels for each nm of bandwidth, unless a "
        "second grating undoes it; the layout alone smears by {:.2f}",
        radius_px / shortest_nm, outermost_tile_px(layout) / shortest_nm));
  }
  return warnings;
}

}  // namespace

ExportSummary write_gds(const Metasurface& surface, const std::filesystem::path& file,
                        const io::Progress& progress) {
  ExportSummary summary{.warnings = fabrication_warnings(surface)};
  GdsWriter gds(file, "metarig", surface.options().grid_nm);
  for (int submask = 0; submask < kColours; ++submask) {
    summary.pillars += SubmaskWriter(surface, submask, gds).write(progress);
  }
  gds.begin_cell("metasurface");
  for (const char* colour : kColourNames) gds.place(colour, {});
  gds.label(kLabelLayer, {},
            fmt::format("format_version={} metarig={} mask_id={} focal_length_mm={} "
                        "display_pitch_um={} lattice_nm={} carrier_degrees={}",
                        kGdsFormatVersion, io::product_version(), surface.mask().id(),
                        surface.mask().focal_length_mm, surface.mask().display_pitch_um,
                        surface.options().lattice_nm, surface.options().carrier_degrees));
  gds.end_cell();
  summary.bytes = gds.commit();
  return summary;
}

}  // namespace metarig::optics
