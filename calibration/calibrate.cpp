#include "calibration/calibrate.h"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "calibration/measurements.h"
#include "io/seed.h"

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
  measure_twin(bench, modelled_psf);
  if (bench.mask.has_phase()) measure_crosstalk(bench, reference);
  validate_twin(bench);
  require_live_display(bench, reference);
}

void measure_everything(Workbench& bench) {
  Reference reference = find_light(bench);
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

Calibration measure_rig(rigs::Rig& rig, const optics::Mask& mask, const optics::Bench& nominal,
                        const CalibrationOptions& options, const io::Progress& progress) {
  const rigs::RigInfo info = rig.info();
  const int expected = kUsualOtherFrames + options.twin_frames;
  int beats = 0;
  Photographer photographer(
      rig, [&] { progress.report("calibrate", std::min(beats++, expected - 1), expected); });
  rig.name_next_frames(io::derive_seed(options.seed, "calibration"));
  Workbench bench{photographer,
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
  measure_everything(bench);

  const FrameCounts& counts = photographer.counts();
  bench.result.frames = counts.frames;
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
