#include "pipeline/axes/focus_report.h"

#include <fmt/core.h>

#include <cmath>

#include "io/report/html.h"
#include "io/report/plot.h"
#include "io/storage/files.h"
#include "pipeline/axes/focus_stage.h"

namespace metarig::pipeline {
namespace {

std::string plus_minus(const calibration::Estimate& estimate, const char* unit) {
  return fmt::format("{:.1f} ± {:.1f} {}", estimate.value, estimate.sigma, unit);
}

io::Plot sharpness_plot(const std::string& title) {
  return {
      .title = title, .x_label = "focus, µm", .y_label = "sharpness, as a share of the highest"};
}

io::Plot scan_plot(const calibration::FocusAnalysis& scan, const std::string& label) {
  constexpr int kSteps = 80;
  io::Plot plot = sharpness_plot("Scan across the focus" + label);
  const std::vector<double>& at = scan.overall.positions_um;
  io::Series fit{.label = "fit to all colours", .mark = io::Mark::kDashedLine};
  for (int step = 0; step <= kSteps; ++step) {
    fit.x.push_back(std::lerp(at.front(), at.back(), 1.0 * step / kSteps));
    fit.y.push_back(scan.overall.peak->at(fit.x.back()));
  }
  for (int colour = 0; colour < optics::kColours; ++colour) {
    const calibration::FocusCurve& curve = scan.colours[colour];
    plot.series.push_back({optics::kColourNames[colour], curve.positions_um, curve.sharpness,
                           io::Mark::kLineAndPoints});
  }
  plot.series.push_back(fit);
  return plot;
}

io::Html colours_and_field(const calibration::FocusAnalysis& scan) {
  std::vector<io::html::Row> rows;
  const auto add = [&](const std::string& name, const std::string& value) {
    rows.push_back({io::html::Cell{name}, io::html::Cell{value}});
  };
  for (int colour = 0; colour < optics::kColours; ++colour) {
    const auto& peak = scan.colours[colour].peak;
    add(fmt::format("Best focus of {}", optics::kColourNames[colour]),
        peak ? plus_minus(peak->position_um, "µm") : "not found");
  }
  if (scan.surface) {
    add("Tilt along the sensor's rows", plus_minus(scan.surface->tilt_x_mrad, "mrad"));
    add("Tilt down its columns", plus_minus(scan.surface->tilt_y_mrad, "mrad"));
    add("Field curvature, at the outermost tile", plus_minus(scan.surface->curvature_um, "µm"));
  } else {
    add("Tilt and field curvature", "not found: they need six tiles, spread over the sensor");
  }
  return io::html::table({"Quantity", "Value"}, "lr", rows);
}

io::Html focus_of_tiles(const std::vector<calibration::TileFocus>& tiles) {
  std::vector<io::html::Row> rows;
  for (const auto& [place_mm, position_um] : tiles) {
    io::html::Row& row = rows.emplace_back();
    for (const double mm : {place_mm.x, place_mm.y}) row.push_back({fmt::format("{:.2f}", mm)});
    row.push_back({position_um ? plus_minus(*position_um, "µm") : "not found"});
  }
  return io::html::long_table({"x, mm", "y, mm", "Best focus"}, "rrr", rows);
}

}  // namespace

void write_focus_report(const calibration::FocusResult& found, bool simulated,
                        const std::filesystem::path& folder) {
  const std::string label = simulated ? " (simulated)" : "";
  const std::string scan = io::to_svg(scan_plot(found.scan, label));
  io::write_atomically(folder / "focus.svg", scan);

  io::Plot search = sharpness_plot("Search in white" + label);
  search.series.push_back(
      {"", found.search.positions_um, found.search.sharpness, io::Mark::kLineAndPoints});
  io::Html content =
      io::html::lead(fmt::format("The best focus lies at {}. The axis stood at {:.1f} µm before.",
                                 plus_minus(found.best_um, "µm"), found.start_um));
  content += io::html::section(
      "Sharpness", io::html::grid(2, io::html::chart(io::to_svg(search)) + io::html::chart(scan)));
  content += io::html::section("Colours and field", colours_and_field(found.scan));
  if (!found.scan.tiles.empty()) {
    content += io::html::section("Tiles", focus_of_tiles(found.scan.tiles));
  }
  const std::string subtitle =
      fmt::format("From {} frames of a {} rig", found.frames, simulated ? "simulated" : "real");
  io::write_atomically(folder / kFocusPage, io::html::page("Focus", subtitle, content));
}

}  // namespace metarig::pipeline
