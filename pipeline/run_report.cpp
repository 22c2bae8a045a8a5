#include "pipeline/run_report.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

namespace metarig::pipeline {
namespace {

// The smallest region of the sensor that holds every tile's output.
double sensor_pixels_read(const optics::Layout& layout, const optics::Bench& bench) {
  const std::vector<optics::TileCentre> centres = optics::all_centres(layout);
  const auto extent = [&](int optics::TileCentre::*axis, int image_px) {
    const auto [first, last] = std::ranges::minmax(centres, {}, axis);
    return std::ceil((last.*axis - first.*axis + image_px * layout.upscale) *
                     bench.camera_px_per_display_px());
  };
  return extent(&optics::TileCentre::row, layout.layer.image_height) *
         extent(&optics::TileCentre::column, layout.layer.image_width);
}

}  // namespace

io::Json describe_rung(const Rung& rung, const io::Json& evaluation) {
  const auto macs = [&](const char* part) {
    return evaluation.at("macs").at(part).get<std::int64_t>();
  };
  io::Json entry{{"name", rung.name},
                 {"label", rung.label},
                 {"control", rung.control},
                 {"digital_macs",
                  macs("suffix") + macs("correction") + (rung.optical ? 0 : macs("first_layer"))}};
  for (const char* key : {"top1_percent", "interval_percent", "correct", "count"}) {
    entry[key] = evaluation.at(key);
  }
  return entry;
}

io::Json describe_cost(const io::Json& macs, const optics::Layout& layout,
                       const optics::Bench& bench, const EnergyOptions& energy) {
  constexpr double kMjPerPj = 1e-9;
  const double first_layer = macs.at("first_layer");
  const double suffix = macs.at("suffix");
  const double correction = macs.at("correction");
  const double mac_mj =
      energy.network_mj > 0 ? energy.network_mj / (first_layer + suffix) : energy.mac_pj * kMjPerPj;
  const double conventional_px = layout.layer.image_height * layout.layer.image_width;
  const double optical_px = sensor_pixels_read(layout, bench);
  const double extra_pixels_mj = (optical_px - conventional_px) * energy.pixel_read_pj * kMjPerPj;
  return {{"macs", macs},
          {"optical_share_percent", 100 * first_layer / (first_layer + suffix)},
          {"pixels_read", {{"conventional", conventional_px}, {"optical", optical_px}}},
          {"energy_mj",
           {{"isp", energy.isp_mj},
            {"network", (first_layer + suffix) * mac_mj},
            {"suffix", suffix * mac_mj},
            {"correction", correction * mac_mj},
            {"extra_pixels", extra_pixels_mj},
            {"conventional", energy.isp_mj + (first_layer + suffix) * mac_mj},
            {"optical_paper", suffix * mac_mj},
            {"optical_full", (suffix + correction) * mac_mj + extra_pixels_mj}}}};
}

std::string summarise_report(const io::Json& report) {
  std::string table = fmt::format("Top-1 on {} test images, {} rig\n{:<44}{:>7}  {:<14}{:>12}\n",
                                  report.at("frames").at("test").get<int>(),
                                  report.at("simulated") ? "simulated" : "physical", "", "%",
                                  "95 % interval", "digital MACs");
  for (const io::Json& rung : report.at("ladder")) {
    const std::array<double, 2> interval = rung.at("interval_percent");
    table += fmt::format("{:<44}{:>7.2f}  {:>5.1f} to {:<5.1f}{:>12}\n",
                         rung.at("label").get<std::string>(), rung.at("top1_percent").get<double>(),
                         interval[0], interval[1], rung.at("digital_macs").get<std::int64_t>());
  }
  if (report.contains("bench_hours")) {
    table += fmt::format("{:.3g} hours on the bench\n", report.at("bench_hours").get<double>());
  }
  return table;
}

}  // namespace metarig::pipeline
