#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "io/array.h"
#include "io/progress.h"
#include "optics/export/metasurface.h"
#include "optics/export/surround.h"

namespace metarig::optics {

struct ExportSummary {
  std::int64_t pillars = 0;
  std::uintmax_t bytes = 0;
  std::vector<std::string> warnings;
  // Of all the silicon that is drawn, which the beam must cover in a negative resist.
  double written_area_mm2 = 0;
  // Of the square about the axis that holds everything.
  double chip_side_mm = 0;
  std::vector<GdsLayer> layers;
};

// Hierarchical GDSII: a cell for each pillar and angle, and one array for each phase pixel of
// a period, however often that repeats.
// The red, green and blue pillars are on layers 1, 2 and 3.
ExportSummary write_gds(const Metasurface& surface, const std::filesystem::path& file,
                        const io::Progress& progress, const SurroundOptions& around = {});

// An RGB picture: the three sub-masks' phase, to scale, beside the pillars around the axis.
io::Array<std::uint8_t> preview_of(const Metasurface& surface);

}  // namespace metarig::optics
