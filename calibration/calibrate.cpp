#include "calibration/calibrate.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <memory>
#include <vector>

#include "calibration/capture/dose.h"
#include "calibration/frames/frame_journal.h"
#include "calibration/measure/lean_blur.h"
#include "calibration/measure/steps.h"
#include "calibration/results/diagnosis.h"
#include "calibration/tiles/locate_tiles.h"
#include "io/seed.h"
#include "io/storage/hash.h"
#include "io/storage/replaced.h"
#include "optics/model/radiometry.h"
#include "rigs/axes/axes.h"
#include "rigs/axes/band_filters.h"

namespace metarig::calibration {
namespace {

// About how many frames all steps but the twin take, for the progress bar.
constexpr int kUsualOtherFrames = 340;

// The steps, in the order in which they take their frames.
Calibration measure_with_known_timing(FrameGrabber& grabber, const StatedRig& rig,
                                      const MountedMask& upright, const Reference& reference,
                                      const Timing& timing, FindingsLog& log) {
  const Lighting& lighting = reference.lighting;
  const ImageWindow& window = upright.window;
  SensorModel sensor = log(measure_dark(grabber, rig, reference));
  const DisplayResponse response = log(measure_response(grabber, rig, upright, reference));
  require_live_display(grabber, reference);
  const Flood flood = find_flood(grabber, rig, window, sensor, response);
  sensor = log(measure_transfer(grabber, rig, lighting, flood, sensor));
  require_live_display(grabber, reference);

  const WhiteLevel white = measure_white(grabber, window, lighting, sensor, response);
  const auto points = [&](const SensorModel& corrected_by) {
    return bracketed_points(grabber, window, lighting, corrected_by, response, white);
  };
  Registration found = log(fit_geometry(rig, upright, lighting, points(sensor)));
  const bool modelled = upright.mask.has_phase();
  if (!modelled) found = log(locate_tiles(rig, found, colour_frames(points(sensor))));
  sensor = log(measure_flat(grabber, rig, found, lighting, flood, sensor));
  const MeasuredPsf psf = log(fit_point_psf(rig, found, lighting, colour_frames(points(sensor))));
  found.views.reset();  // frees the nine frames of the geometry
  const int frame_periods = grabber.periods_in(io::Seconds::max());
  const Dose dose = log(choose_dose(rig, psf.registration, sensor, white, frame_periods));
  if (lighting.faint) sensor = log(measure_master_dark(grabber, dose, sensor));

  const MountedMask& mounted = psf.registration.mounted;
  Calibration result = assemble(rig, std::move(sensor), response, psf, dose);
  result.timing = timing;
  const TwinTaps twin = measure_twin(grabber, rig, mounted, result, psf.model);
  twin.store_in(result);
  result.field = log(fit_field(rig, mounted, result, twin));
  if (modelled)
    log(fit_crosstalk(rig, mounted, result, lighting, reference.flicker)).store_in(result);
  result.lean = measure_lean_read_out(grabber, rig, mounted, result);
  result.sample_frame = log(validate_twin(grabber, rig, mounted, result, lighting));
  require_live_display(grabber, reference);
  return result;
}

// Brighter rigs are calibrated in a minute or two, which is not worth a journal's gigabyte.
std::unique_ptr<FrameJournal> journal_for(const StatedRig& rig, const optics::Mask& mask,
                                          const Lighting& lighting,
                                          const rigs::Positions& positions) {
  if (!lighting.faint || rig.options.journal.empty()) return nullptr;
  const drivers::CameraInfo& camera = rig.devices.camera;
  const drivers::Region& region = camera.region;
  const std::string identity = io::sha256(
      fmt::format("{} {} {} {} {} {} {} {}", mask.id(), camera.serial, region.left, region.top,
                  region.width, region.height, camera.binning, camera.gain_db) +
      rigs::rounded_positions(positions));
  using Foreign = io::AppendLog::Foreign;
  return std::make_unique<FrameJournal>(
      rig.options.journal, identity, io::Shape{region.height, region.width},
      rig.devices.simulated ? Foreign::kDiscard : Foreign::kSetAside);
}

// For a journal that has led to no calibration, and never will.
void give_up_journal(const rigs::Rig& rig, const std::filesystem::path& journal) {
  if (!rig.info().simulated) io::keep_as_replaced(journal);
  std::filesystem::remove(journal);
}

Calibration measure_everything(FrameGrabber& grabber, const StatedRig& rig,
                               const MountedMask& upright, Reference reference) {
  FindingsLog log;
  const MeasuredTiming measured = log(measure_timing(grabber, reference));
  reference.flicker = measured.flicker;
  try {
    Calibration result =
        measure_with_known_timing(grabber, rig, upright, reference, measured.timing, log);
    result.findings = log.all();
    return result;
  } catch (const io::Error& error) {
    if (typeid(error) != typeid(io::Error)) throw;
    // A lost display or an earlier failure is the likelier cause of this one.
    require_live_display(grabber, reference);
    const std::vector<Advice> advice = advice_for(diagnose(log.all(), rig.options));
    if (advice.empty()) throw;
    if (worst_verdict(advice.front().findings) == Verdict::kFail) {
      throw io::Error("{}. After that, {}", advice.front().text(), error.what());
    }
    throw io::Error("{}. There was a warning before that, {}", error.what(), advice.front().text());
  }
}

Calibration measure_rig(rigs::Rig& rig, const optics::Mask& mask, const optics::Bench& nominal,
                        const CalibrationOptions& options, const io::Progress& progress) {
  const rigs::RigInfo devices = rig.info();
  const rigs::Positions positions = rigs::positions_of(rig, progress);
  const StatedRig stated{optics::with_mask(rigs::bench_at(nominal, positions), mask), options,
                         devices};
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
  const MountedMask upright = mount(mask, stated);
  Reference reference = find_light(grabber, stated, upright);
  const io::Seconds longest_dose = reference.lighting.longest_dose;
  expected *= split_into_frames(static_cast<int>(longest_dose / grabber.refresh_period()),
                                grabber.periods_in(longest_dose))
                  .frames;
  const std::unique_ptr<FrameJournal> journal =
      journal_for(stated, mask, reference.lighting, positions);
  if (journal) reference.meter = resume_or_begin(grabber, stated, reference, *journal);
  Calibration result;
  try {
    result = measure_everything(grabber, stated, upright, std::move(reference));
  } catch (const io::Cancelled&) {
    throw;
  } catch (const io::Error&) {
    // Unless a device failed, the same frames would only fail in the same way.
    if (journal && !journal->awaits_frame()) give_up_journal(rig, options.journal);
    throw;
  }
  if (journal) std::filesystem::remove(options.journal);

  const FrameCounts& counts = grabber.counts();
  result.positions = positions;
  result.frames = counts.frames;
  result.duration = grabber.elapsed();
  if (counts.replayed > 0)
    note(result.findings, {"resumed_frames", 1.0 * counts.replayed, 0, "frames"});
  note(result.findings,
       {"incomplete_frames", 100.0 * counts.retakes / counts.frames, 0, "%",
        "frames are lost on the way"},
       {2, kNeverFails});
  result.findings = diagnose(std::move(result.findings), options);
  progress.report("calibrate", expected, expected);
  return result;
}

Calibration measure_same_bench(rigs::Rig& rig, const optics::Mask& mask,
                               const optics::Bench& nominal, const CalibrationOptions& options,
                               const io::Progress& progress) {
  try {
    return measure_rig(rig, mask, nominal, options, progress);
  } catch (const BenchChanged& change) {
    spdlog::warn("since the interrupted calibration, {}; starting afresh", change.what());
    give_up_journal(rig, options.journal);
    return measure_rig(rig, mask, nominal, options, progress);
  }
}

}  // namespace

Calibration calibrate(rigs::Rig& rig, const optics::Mask& mask, const optics::Bench& nominal,
                      const CalibrationOptions& options, const io::Progress& progress) {
  try {
    return measure_same_bench(rig, mask, nominal, options, progress);
  } catch (const WrongUpscale& found) {
    spdlog::warn("{} to save time; starting again with that", found.what());
    optics::Mask rescaled = mask;
    rescaled.id_as_stored = mask.id();
    rescaled.layout.upscale = found.upscale;
    rescaled.layout.pitch = optics::least_pitch(mask.layout.layer);
    return measure_same_bench(rig, rescaled, nominal, options, progress);
  }
}

}  // namespace metarig::calibration
