#include "optics/export/submask_writer.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace metarig::optics {
namespace {

constexpr int kBlockPixels = 16;

}  // namespace

SubmaskWriter::SubmaskWriter(const Metasurface& surface, int submask, GdsWriter& gds)
    : surface_(surface),
      submask_(submask),
      gds_(gds),
      step_(grid_steps(surface.options().lattice_nm)) {}

std::int64_t SubmaskWriter::write(const io::Progress& progress) {
  const std::int64_t pillars =
      surface_.mask().layout.lens ? write_sector(progress) : write_single_period(progress);
  for (const auto& [angle, columns, rows] : pixels_) {
    gds_.begin_cell(pixel_name(angle, columns, rows));
    fill_pixel(angle, {}, columns, rows);
    gds_.end_cell();
  }
  for (const auto& [angle, length] : ramps_) write_ramp(angle, length);
  for (const int angle : angles_) write_pillar(angle);
  return pillars;
}

std::int64_t SubmaskWriter::write_single_period(const io::Progress& progress) {
  const Layout& layout = surface_.mask().layout;
  std::int64_t pillars = 0;
  gds_.begin_cell(name());
  for (int row = 0; row < layout.mask_rows; ++row) {
    report(progress, row);
    const CellRun y = surface_.cells_along_y(submask_, row);
    for (int column = 0; column < layout.mask_columns; ++column) {
      const CellRun x = surface_.cells_along_x(submask_, column);
      fill_pixel(surface_.angle_at(submask_, row, column, x.first),
                 {x.first * step_, y.first * step_}, x.count(), y.count());
      pillars += static_cast<std::int64_t>(x.count()) * y.count();
    }
  }
  gds_.end_cell();
  return pillars;
}

// Each phase pixel is written once. A period inside the sector is then one reference, and one that
// the outline cuts is a reference for each block inside.
std::int64_t SubmaskWriter::write_sector(const io::Progress& progress) {
  const Layout& layout = surface_.mask().layout;
  if (layout.lens->refocus_waves[submask_] != 0) return write_refocused_sector(progress);
  std::vector<Block> blocks;
  for (int top = 0; top < layout.mask_rows; top += kBlockPixels) {
    report(progress, top);
    for (int left = 0; left < layout.mask_columns; left += kBlockPixels) {
      blocks.push_back(write_block(top, left));
    }
  }

  const int reach = static_cast<int>(std::ceil(layout.lens->diameter_periods[submask_] / 2));
  std::int64_t pillars = 0;
  gds_.begin_cell(name());
  for (int up = -reach; up <= reach; ++up) {
    for (int across = -reach; across <= reach; ++across)
      pillars += place_period(blocks, across, up);
  }
  gds_.end_cell();
  if (placed_whole_period_) {
    gds_.begin_cell(name() + "_period");
    for (const Block& block : blocks) gds_.place(block.name, {});
    gds_.end_cell();
  }
  return pillars;
}

// A weak lens makes every period another, so each phase pixel of the whole sector is listed.
std::int64_t SubmaskWriter::write_refocused_sector(const io::Progress& progress) {
  const Layout& layout = surface_.mask().layout;
  const int reach = static_cast<int>(std::ceil(layout.lens->diameter_periods[submask_] / 2));
  std::vector<PointNm> periods;
  for (int up = -reach; up <= reach; ++up) {
    for (int across = -reach; across <= reach; ++across) {
      periods.push_back(
          {across * surface_.aperture_nm(submask_), up * surface_.aperture_nm(submask_)});
    }
  }
  std::int64_t pillars = 0;
  gds_.begin_cell(name());
  for (int top = 0; top < layout.mask_rows; top += kBlockPixels) {
    report(progress, top);
    for (int left = 0; left < layout.mask_columns; left += kBlockPixels) {
      const PointNm centre = block_centre(top, left);
      for (const PointNm period : periods) {
        if (!surface_.covers(submask_, {centre.x + period.x, centre.y + period.y})) continue;
        pillars += place_pixels(top, left, period);
      }
    }
  }
  gds_.end_cell();
  return pillars;
}

// A block that the sector never holds is left out, and has no pillars.
SubmaskWriter::Block SubmaskWriter::write_block(int top, int left) {
  Block block{.name = fmt::format("{}_block{}_{}", name(), top / kBlockPixels, left / kBlockPixels),
              .centre = block_centre(top, left)};
  if (!surface_.covers_in_any_period(submask_, block.centre)) return block;
  gds_.begin_cell(block.name);
  block.pillars = place_pixels(top, left, {});
  gds_.end_cell();
  return block;
}

PointNm SubmaskWriter::block_centre(int top, int left) const {
  const Layout& layout = surface_.mask().layout;
  const int bottom = std::min(top + kBlockPixels, layout.mask_rows);
  const int right = std::min(left + kBlockPixels, layout.mask_columns);
  const double half_nm = surface_.options().lattice_nm / 2;
  return {half_nm * (surface_.cells_along_x(submask_, left).first +
                     surface_.cells_along_x(submask_, right - 1).end),
          half_nm * (surface_.cells_along_y(submask_, top).end +
                     surface_.cells_along_y(submask_, bottom - 1).first)};
}

// Of one block, in the period with this middle. Returns the number of pillars.
std::int64_t SubmaskWriter::place_pixels(int top, int left, PointNm period) {
  const Layout& layout = surface_.mask().layout;
  const GdsPoint origin{grid_steps(period.x), grid_steps(period.y)};
  std::int64_t pillars = 0;
  for (int row = top; row < std::min(top + kBlockPixels, layout.mask_rows); ++row) {
    const CellRun y = surface_.cells_along_y(submask_, row);
    for (int column = left; column < std::min(left + kBlockPixels, layout.mask_columns); ++column) {
      const CellRun x = surface_.cells_along_x(submask_, column);
      const int angle = surface_.angle_at(submask_, row, column, x.first, period);
      pixels_.emplace(angle, x.count(), y.count());
      gds_.place(pixel_name(angle, x.count(), y.count()),
                 {origin.x + x.first * step_, origin.y + y.first * step_});
      pillars += static_cast<std::int64_t>(x.count()) * y.count();
    }
  }
  return pillars;
}

std::int64_t SubmaskWriter::place_period(const std::vector<Block>& blocks, int across, int up) {
  const double period_nm = surface_.aperture_nm(submask_);
  const GdsPoint origin{grid_steps(across * period_nm), grid_steps(up * period_nm)};
  std::vector<const Block*> inside;
  std::int64_t pillars = 0;
  for (const Block& block : blocks) {
    const PointNm centre{block.centre.x + across * period_nm, block.centre.y + up * period_nm};
    if (!surface_.covers(submask_, centre)) continue;
    inside.push_back(&block);
    pillars += block.pillars;
  }
  if (inside.size() == blocks.size()) {
    placed_whole_period_ = true;
    gds_.place(name() + "_period", origin);
  } else {
    for (const Block* block : inside) gds_.place(block->name, origin);
  }
  return pillars;
}

void SubmaskWriter::fill_pixel(int angle, GdsPoint origin, int columns, int rows) {
  if (surface_.options().carrier_degrees == 0) {
    angles_.insert(angle);
    gds_.place_array(pillar_name(angle), origin, columns, rows, step_);
  } else {
    ramps_.emplace(angle, columns);
    gds_.place_array(ramp_name(angle, columns), origin, 1, rows, step_);
  }
}

// One line of a phase pixel under the carrier grating.
void SubmaskWriter::write_ramp(int first_angle, int length) {
  gds_.begin_cell(ramp_name(first_angle, length));
  for (int cell = 0; cell < length; ++cell) {
    const int angle = surface_.angle_after(submask_, first_angle, cell);
    angles_.insert(angle);
    gds_.place(pillar_name(angle), {cell * step_, 0});
  }
  gds_.end_cell();
}

void SubmaskWriter::write_pillar(int angle) {
  std::array<GdsPoint, 4> outline{};
  std::ranges::transform(surface_.corners(submask_, angle), outline.begin(), [&](PointNm corner) {
    return GdsPoint{grid_steps(corner.x), grid_steps(corner.y)};
  });
  gds_.begin_cell(pillar_name(angle));
  gds_.polygon(submask_ + 1, outline);
  gds_.end_cell();
}

void SubmaskWriter::report(const io::Progress& progress, int row) const {
  const int rows = surface_.mask().layout.mask_rows;
  progress.report("export", submask_ * rows + row, kColours * rows);
}

std::int32_t SubmaskWriter::grid_steps(double nm) const {
  return static_cast<std::int32_t>(std::lround(nm / surface_.options().grid_nm));
}

std::string SubmaskWriter::pillar_name(int angle) const {
  return fmt::format("{}_{}", name(), angle);
}

std::string SubmaskWriter::ramp_name(int angle, int length) const {
  return fmt::format("{}_{}_ramp{}", name(), angle, length);
}

// Short, as it is written for every phase pixel.
std::string SubmaskWriter::pixel_name(int angle, int columns, int rows) const {
  return fmt::format("{}{}_{}x{}", name().front(), angle, columns, rows);
}

}  // namespace metarig::optics
