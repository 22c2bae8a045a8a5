#include "pipeline/report/report.h"

#include <nlohmann/json.hpp>

#include "io/error.h"
#include "io/storage/files.h"
#include "pipeline/report/sections.h"
#include "pipeline/report/spectra.h"
#include "pipeline/run/run_report.h"

namespace metarig::pipeline {
namespace {

io::DatasetOptions reported_data(const io::Json& data) {
  return {.path = data.at("path").get<std::string>(),
          .height = data.at("height"),
          .width = data.at("width"),
          .tint = data.at("tint"),
          .validation = data.value("validation_images", 0)};
}

std::string render_report(const io::Json& report, const RunFolder& folder) {
  const optics::Mask stored = optics::read_mask(folder.mask());
  const auto calibration = calibration::read_calibration(folder.calibration(), stored);
  const optics::Mask mask = placed(stored, calibration.placement);
  const calibration::CapturesFile captures(folder.test_captures());
  if (captures.mask_id != mask.id()) {
    throw io::InputError("{}: was captured through another mask than {}",
                         folder.test_captures().string(), folder.mask().string());
  }

  io::Html content;
  if (report.at("simulated").get<bool>()) {
    content += io::html::notice(
        "Simulated rig. Every frame behind this report came from the simulator, and none from a "
        "physical device.",
        io::html::Tone::kPlain);
  }
  content +=
      calibration_notices(calibration) + headline_figures(report) + accuracy_section(report) +
      features_section(captures, mask, reported_data(report.at("data"))) + spectra_section(report) +
      mask_section(mask) + psf_section(calibration, mask) + frame_section(calibration) +
      findings_section(calibration) + cost_section(report.at("cost")) + stages_section(report);

  const io::Json& provenance = report.at("provenance");
  const auto text = [](const io::Json& value) { return value.get<std::string>(); };
  return io::html::page(
      fmt::format("{} on {}", text(report.at("experiment")), text(report.at("rig"))),
      fmt::format("{} · seed {} · metarig {}", text(provenance.at("created")),
                  provenance.at("seed").get<std::uint64_t>(),
                  text(provenance.at("product_version"))),
      content);
}

}  // namespace

void write_report(const RunFolder& folder) {
  const io::Json report = io::read_stored_json(folder.report_json(), kRunReportVersion);
  try {
    io::write_atomically(folder.report_html(), render_report(report, folder));
  } catch (const io::Json::exception& error) {
    throw io::InputError("{}: is not the report of a run: {}", folder.report_json().string(),
                         error.what());
  }
}

}  // namespace metarig::pipeline
