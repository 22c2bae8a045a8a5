#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "io/progress.h"
#include "optics/export/gds.h"
#include "optics/export/metasurface.h"

namespace metarig::optics {

// Writes one sub-mask as the GDSII cell of its colour's name, with the cells that it uses.
class SubmaskWriter {
 public:
  SubmaskWriter(const Metasurface& surface, int submask, GdsWriter& gds);

  // Returns the number of pillars.
  std::int64_t write(const io::Progress& progress);

 private:
  // A part of the period, which is as finely as a sector's outline is followed.
  struct Block {
    std::string name;
    PointNm centre;
    std::int64_t pillars = 0;
  };

  std::int64_t write_single_period(const io::Progress& progress);
  std::int64_t write_sector(const io::Progress& progress);
  std::int64_t write_refocused_sector(const io::Progress& progress);
  Block write_block(int top, int left);
  PointNm block_centre(int top, int left) const;
  std::int64_t place_pixels(int top, int left, PointNm period);
  std::int64_t place_period(const std::vector<Block>& blocks, int across, int up);
  void fill_pixel(int angle, GdsPoint origin, int columns, int rows);
  void write_ramp(int first_angle, int length);
  void write_pillar(int angle);

  void report(const io::Progress& progress, int row) const;
  std::int32_t grid_steps(double nm) const;
  std::string name() const { return kColourNames[submask_]; }
  std::string pillar_name(int angle) const;
  std::string ramp_name(int angle, int length) const;
  std::string pixel_name(int angle, int columns, int rows) const;

  const Metasurface& surface_;
  int submask_;
  GdsWriter& gds_;
  std::int32_t step_;
  // Only cells in use are written, so that the file has one top cell.
  std::set<int> angles_;
  std::set<std::pair<int, int>> ramps_;         // first angle, length
  std::set<std::tuple<int, int, int>> pixels_;  // first angle, columns, rows
  bool placed_whole_period_ = false;
};

}  // namespace metarig::optics
