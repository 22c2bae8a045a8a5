#include "optics/export/export.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "io/storage/provenance.h"
#include "optics/export/gds.h"
#include "optics/export/submask_writer.h"
#include "optics/model/one_colour.h"
#include "optics/model/propagation.h"
#include "optics/model/tap_weights.h"

namespace metarig::optics {
namespace {

constexpr int kGdsFormatVersion = 1;
constexpr int kLabelLayer = 63;
constexpr int kFewCellsPerPixel = 4;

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
                        const io::Progress& progress, const SurroundOptions& around) {
  ExportSummary summary{.warnings = fabrication_warnings(surface)};
  GdsWriter gds(file, "metarig", surface.options().grid_nm);
  const Surround surround = write_surround(surface, around, gds);
  double area_nm2 = surround.written_area_nm2;
  const std::vector<int> submasks = submasks_of(surface.mask());
  for (const int submask : submasks) {
    const std::int64_t pillars = SubmaskWriter(surface, submask, gds).write(progress);
    summary.pillars += pillars;
    area_nm2 += pillars * surface.pillar_area_nm2(submask);
    summary.layers.push_back({submask + 1, fmt::format("{} pillars", kColourNames[submask])});
  }
  summary.written_area_mm2 = area_nm2 * 1e-12;
  summary.chip_side_mm = surround.side_nm * 1e-6;
  summary.layers.insert(summary.layers.end(), surround.layers.begin(), surround.layers.end());

  gds.begin_cell("metasurface");
  for (const int submask : submasks) gds.place(kColourNames[submask], {});
  for (const std::string& cell : surround.cells) gds.place(cell, {});
  gds.label(kLabelLayer, {},
            fmt::format("format_version={} metarig={} mask_id={} focal_length_mm={} "
                        "display_pitch_um={} lattice_nm={} carrier_degrees={} size_bias_nm={}",
                        kGdsFormatVersion, io::product_version(), surface.mask().id(),
                        surface.mask().focal_length_mm, surface.mask().display_pitch_um,
                        surface.options().lattice_nm, surface.options().carrier_degrees,
                        surface.options().size_bias_nm));
  gds.end_cell();
  summary.bytes = gds.commit();
  return summary;
}

}  // namespace metarig::optics
