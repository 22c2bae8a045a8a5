#include "daemon/jobs/calibration_history.h"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "calibration/calibration.h"
#include "daemon/live/tile_overlay.h"
#include "io/error.h"
#include "io/images/image_file.h"
#include "io/report/picture.h"
#include "io/storage/files.h"
#include "io/storage/provenance.h"
#include "pipeline/run/run_folder.h"
#include "pipeline/run/run_report.h"

namespace metarig::daemon {
namespace {

// What the measured tile positions hold for.
void note_setup(io::Json& entry, const calibration::Calibration& measured) {
  const drivers::Region& region = measured.camera.region;
  entry["mask_id"] = measured.mask_id;
  entry["camera"] = {{"width_px", region.width},
                     {"height_px", region.height},
                     {"left_px", region.left},
                     {"top_px", region.top},
                     {"binning", measured.camera.binning}};
}

io::Json calibration_entry(const std::filesystem::path& file, const std::filesystem::path& mask,
                           const std::filesystem::path& folder) {
  const calibration::Calibration measured = calibration::read_calibration(file);
  // The pilots' spots may clip, so that the kernels' weaker taps can be seen.
  const float white = 0.25F * std::ranges::max(measured.designed_psf);
  io::write_atomically(folder / "psf-measured.png",
                       io::encode_png(io::psf_picture(measured.psf, white)));
  io::write_atomically(folder / "psf-designed.png",
                       io::encode_png(io::psf_picture(measured.designed_psf, white)));
  io::write_json(
      folder / "tiles.json",
      {{"format_version", 1},
       {"tiles", measured_tiles(placed(optics::read_mask(mask), measured.placement).layout,
                                measured.geometry)}});
  io::Json entry{
      {"kind", "calibration"},
      {"calibration", file.string()},
      {"verdict", calibration::verdict_name(calibration::worst_verdict(measured.findings))},
      {"findings", measured.findings}};
  note_setup(entry, measured);
  if (measured.has_crosstalk()) {
    entry.update(
        {{"crosstalk", measured.crosstalk}, {"crosstalk_sigma", measured.crosstalk_sigma}});
  }
  return entry;
}

}  // namespace

std::optional<io::Json> history_entry(const Job& job, const io::Json& result,
                                      const std::filesystem::path& job_folder) {
  io::Json entry;
  if (job.kind() == "calibrate") {
    entry = calibration_entry(result.at("file"), job.request.value("mask", ""), job_folder);
  } else if (job.kind() == "run" && !job.request.value("until_mask", false)) {
    const pipeline::RunFolder run{job.out()};
    entry = calibration_entry(calibration_of_run(run, result), run.mask(), job_folder);
  } else if (job.kind() == "check") {
    entry = {{"kind", "check"},
             {"calibration", job.request.at("calibration")},
             {"verdict", result.at("verdict")},
             {"findings", result.at("findings")}};
  } else {
    return std::nullopt;
  }
  entry.update({{"job", job.id}, {"time", io::utc_timestamp()}});
  return entry;
}

void complete_history(JobStore& store) {
  constexpr int kListedEntries = 100;
  for (io::Json& entry : store.measurements(kListedEntries)) {
    if (entry.at("kind") != "calibration" || entry.contains("camera")) continue;
    try {
      const auto measured =
          calibration::read_calibration(entry.at("calibration").get<std::string>());
      if (io::Json(measured.findings) != entry.at("findings")) continue;
      note_setup(entry, measured);
      store.save_measurement(entry.at("job"), entry);
    } catch (const io::Error& error) {
      spdlog::debug("{}", error.what());
    }
  }
}

}  // namespace metarig::daemon
