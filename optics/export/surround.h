#pragma once

#include <string>
#include <vector>

#include "io/config/config.h"
#include "optics/export/gds.h"
#include "optics/export/metasurface.h"

// What a facility needs around the pillars: a stop, marks, a name and test patches.
namespace metarig::optics {

// The rest of the table [export].
struct SurroundOptions {
  // Written on the chip, before the start of the mask's identifier.
  std::string name;
  bool marks = true;
  // Of the opaque frame, where it is narrowest. Zero leaves the stop out.
  double stop_width_um = 1000;
  // Each pair of a dose, relative to the mask's, and a size bias gets a test patch.
  std::vector<double> test_doses;
  std::vector<double> test_biases_nm;
};

SurroundOptions read_surround_options(const io::Config& table, const std::string& usual_name);

struct GdsLayer {
  int number = 0;
  std::string holds;
};

struct Surround {
  // For the top cell to place, all at the origin.
  std::vector<std::string> cells;
  std::vector<GdsLayer> layers;
  // Of the silicon that is drawn. The stop is another film.
  double written_area_nm2 = 0;
  // Of the square about the axis that holds the mask and all of this.
  double side_nm = 0;
};

Surround write_surround(const Metasurface& surface, const SurroundOptions& options, GdsWriter& gds);

}  // namespace metarig::optics
