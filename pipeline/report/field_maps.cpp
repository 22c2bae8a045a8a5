#include "pipeline/report/field_maps.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "io/report/plot.h"

namespace metarig::pipeline {
namespace {

using calibration::FieldMap;
using calibration::Point;
using calibration::TileOptics;

std::vector<double> distinct_places(const FieldMap& field, double Point::*axis) {
  std::vector<double> places;
  places.reserve(field.size());
  for (const TileOptics& tile : field) places.push_back(tile.centre.*axis);
  std::ranges::sort(places);
  places.erase(std::unique(places.begin(), places.end()), places.end());
  return places;
}

// A cell for each tile, where it lies in the PSF.
io::Html tile_map(const FieldMap& field, std::string title,
                  const std::function<double(const TileOptics&)>& value_of) {
  const std::vector<double> rows = distinct_places(field, &Point::y);
  const std::vector<double> columns = distinct_places(field, &Point::x);
  io::HeatMap map{std::move(title), "Row", "Column, in display pixels from the axis"};
  for (const double row : rows) map.rows.push_back(fmt::format("{:g}", row));
  for (const double column : columns) map.columns.push_back(fmt::format("{:g}", column));
  map.values =
      io::Array<double>({static_cast<int>(rows.size()), static_cast<int>(columns.size())}, NAN);
  for (const TileOptics& tile : field) {
    map.values(std::ranges::find(rows, tile.centre.y) - rows.begin(),
               std::ranges::find(columns, tile.centre.x) - columns.begin()) = value_of(tile);
  }
  return io::html::chart(io::to_svg(map));
}

double widest_colour_gap(const TileOptics& tile) {
  const auto& [red, green, blue] = tile.colour_shift;
  return std::max({(red - green).length(), (green - blue).length(), (blue - red).length()});
}

double to_tenths(double value) { return std::round(10 * value) / 10; }

}  // namespace

io::Html field_section(const calibration::Calibration& calibration) {
  const FieldMap& field = calibration.field;
  if (field.empty()) return {};
  const auto is_measured = [&](const char* name) {
    return std::ranges::any_of(calibration.findings, [&](const calibration::Finding& finding) {
      return finding.name == name && finding.verdict != calibration::Verdict::kUnmeasured;
    });
  };
  io::Html maps;
  if (is_measured("colour_shift")) {
    maps += tile_map(field, "Distance between the colours, in display pixels",
                     [](const TileOptics& tile) { return to_tenths(widest_colour_gap(tile)); });
  }
  if (is_measured("field_curvature")) {
    maps += tile_map(field, "Distance from focus, in µm",
                     [](const TileOptics& tile) { return std::round(tile.defocus_um) + 0.0; });
  }
  if (is_measured("psf_change")) {
    maps += tile_map(field, "Change of the PSF across the image, in %",
                     [](const TileOptics& tile) { return to_tenths(tile.psf_change); });
  }
  return io::html::section(
      "The lenses over the field",
      io::html::paragraph(
          "Each cell is one tile. Good lenses give small values everywhere. A focus that changes "
          "from the middle outwards is the field's curvature, and one that changes from side to "
          "side is a tilted sensor.") +
          io::html::grid(2, maps));
}

}  // namespace metarig::pipeline
