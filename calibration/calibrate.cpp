#include "calibration/calibrate.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <memory>

#include "calibration/capture/dose.h"
#include "calibration/frames/frame_journal.h"
#include "calibration/measure/steps.h"
#include "io/seed.h"
#include "io/storage/hash.h"
#include "optics/model/radiometry.h"

namespace metarig::calibration {
namespace {

// About how many frames all steps but the twin take, for the progress bar.
constexpr int kUsualOtherFrames = 340;

void measure_with_known_timing(Workbench& bench, const Reference& reference) {
  measure_dark(bench, reference);
  measure_response(bench, reference);
  require_live_display(bench, reference);
  const Flood flood = find_flood(bench);
  measure_transfer(bench, flood);
  require_live_display(bench, reference);
  const WhiteLevel white = measure_white(bench);
  measure_geometry(bench, white);
  measure_flat(bench, flood);
  const io::Array<float> modelled_psf = measure_psf(bench, white);
  choose_dose(bench, white);
  measure_master_dark(bench);
  measure_twin(bench, modelled_psf);
  if (bench.mask.has_phase()) measure_crosstalk(bench, reference);
  validate_twin(bench);
  require_live_display(bench, reference);
}

// Brighter rigs are calibrated in a minute or two, which is not worth a journal's gigabyte.
std::unique_ptr<FrameJournal> journal_for(const Workbench& bench) {
  if (!bench.faint || bench.options.journal.empty()) return nullptr;
  const drivers::CameraInfo& camera = bench.result.camera;
  const drivers::Region& region = camera.region;
  const std::string identity = io::sha256(
      fmt::format("{} {} {} {} {} {} {} {}", bench.result.mask_id, camera.serial, region.left,
                  region.top, region.width, region.height, camera.binning, camera.gain_db));
  return std::make_unique<FrameJournal>(bench.options.journal, identity,
                                        io::Shape{region.height, region.width});
}

void measure_everything(Workbench& bench, Reference& reference) {
  measure_timing(bench, reference);
  try {
    measure_with_known_timing(bench, reference);
  } catch (const io::Error& error) {
    if (typeid(error) != typeid(io::Error)) throw;
    // A lost display or an earlier failure is the likelier cause of this one.
    require_live_display(bench, reference);
    const std::string failures = describe_failures(bench.result.findings);
    if (failures.empty()) throw;
    throw io::Error("{}. After that, {}", failures, error.what());
  }
}

Calibration measure_rig(rigs::Rig& rig, const optics::Mask& mask, const optics::Bench& stated,
                        const CalibrationOptions& options, const io::Progress& progress) {
  const rigs::RigInfo info = rig.info();
  const optics::Bench nominal = optics::with_mask(stated, mask);
  int expected = kUsualOtherFrames + options.twin_frames;
  const FrameCounts* so_far = nullptr;
  FrameGrabber grabber(rig, [&] {
    progress.report("calibrate", so_far ? std::min(so_far->frames, expected - 1) : 0, expected);
  });
  so_far = &grabber.counts();
  if (nominal.camera.max_exposure_s > 0) {
    grabber.limit_frames_to(io::Seconds(nominal.camera.max_exposure_s));
  }
  rig.name_next_frames(io::derive_seed(options.seed, "calibration"));
  Workbench bench{grabber,
                  mask,
                  nominal,
                  options,
                  ImageWindow(mask.layout, info.display),
                  {.mask_id = mask.id(),
                   .simulated = info.simulated,
                   .display = info.display,
                   .camera = info.camera}};
  if (mask.has_phase()) {
    bench.result.designed_psf = optics::predicted_taps(mask, nominal.display, nominal.colours);
  }
  Reference reference = find_light(bench);
  expected *= split_into_frames(static_cast<int>(bench.longest_dose() / grabber.refresh_period()),
                                bench.longest_frame_periods())
                  .frames;
  const std::unique_ptr<FrameJournal> journal = journal_for(bench);
  if (journal) resume_or_begin(bench, reference, *journal);
  try {
    measure_everything(bench, reference);
  } catch (const io::Cancelled&) {
    throw;
  } catch (const io::Error&) {
    // Unless a device failed, the same frames would only fail in the same way.
    if (journal && !journal->awaits_frame()) std::filesystem::remove(options.journal);
    throw;
  }
  if (journal) std::filesystem::remove(options.journal);

  const FrameCounts& counts = grabber.counts();
  bench.result.frames = counts.frames;
  bench.result.duration = grabber.elapsed();
  if (counts.replayed > 0) bench.note({"resumed_frames", 1.0 * counts.replayed, 0, "frames"});
  bench.note({"incomplete_frames", 100.0 * counts.retakes / counts.frames, 0, "%",
              "frames are lost on the way: check the cable, and run `metarig doctor`"},
             {2, kNeverFails});
  progress.report("calibrate", expected, expected);
  return std::move(bench.result);
}

}  // namespace

Calibration calibrate(rigs::Rig& rig, const optics::Mask& mask, const optics::Bench& nominal,
                      const CalibrationOptions& options, const io::Progress& progress) {
  try {
    return measure_rig(rig, mask, nominal, options, progress);
  } catch (const WrongUpscale& found) {
    spdlog::warn("{} to save time; starting again with that", found.what());
    optics::Mask rescaled = mask;
    rescaled.id_as_stored = mask.id();
    rescaled.layout.upscale = found.upscale;
    rescaled.layout.pitch = optics::least_pitch(mask.layout.layer);
    return measure_rig(rig, rescaled, nominal, options, progress);
  }
}

}  // namespace metarig::calibration
