#include <nlohmann/json.hpp>

#include "calibration/calibrate.h"
#include "io/error.h"
#include "io/seed.h"
#include "tests/rigs/scene.h"

namespace metarig::tests {
namespace {

// Calibrates `original`, and gives the setting that replays it.
std::string replay_setting(const SmallRig& original, const Scratch& folder,
                           const std::function<void(calibration::Calibration&)>& damage = {}) {
  calibration::Calibration measured =
      calibration::calibrate(*original.open(), original.mask(), original.bench, {}, {});
  if (damage) damage(measured);
  write_calibration(folder / "calibration.h5", measured, original.mask(), io::Json::object());
  return "simulation.replay='" + (folder / "calibration.h5").string() + "'";
}

// The RMS difference between two rigs' noise-free frames of a pattern, over that of its light.
double frame_mismatch(SmallRig first, SmallRig second, const optics::Mask& mask) {
  drivers::Picture pattern = patch(-6, -6, 12, 12);
  for (std::size_t i = 0; i < pattern.rgb.size(); ++i) pattern.rgb[i] = io::derive_seed(0, i) % 256;
  for (SmallRig* rig : {&first, &second}) {
    rig->truth.sensor.shot_noise = false;
    rig->truth.sensor.read_noise_e = rig->truth.sensor.hot_current_e_per_s = 0;
  }
  const Pixels wanted = photograph(first, pattern, &mask, 0.03);
  const Pixels found = photograph(second, pattern, &mask, 0.03);
  double misfit = 0;
  double light = 0;
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    misfit += std::pow(found[i] - wanted[i], 2);
    light += std::pow(wanted[i] - first.truth.sensor.black_level_dn, 2);
  }
  return std::sqrt(misfit / light);
}

}  // namespace

TEST_CASE("replay: a calibration gives back the frames of the rig that it measured") {
  const Scratch folder;
  const SmallRig original("bench",
                          {"simulation.seed=3", "simulation.optics.defocus_um=200",
                           "simulation.optics.phase_error_rad=0.4", "simulation.drift.age_s=1e6",
                           "simulation.faults.stale_frames=2", "simulation.alignment.mirrored=true",
                           "simulation.alignment.quarter_turns=3"});
  // Another seed: nothing of the original can come through but by the file.
  SmallRig replay("bench", {replay_setting(original, folder)});

  CHECK(replay.truth.gain_dn_per_e() == about(original.truth.gain_dn_per_e(), 0.02));
  CHECK(replay.truth.sensor.read_noise_e == about(original.truth.sensor.read_noise_e, 0.03));
  CHECK(replay.truth.saturation_e() == about(original.truth.saturation_e(), 0.03));
  CHECK(replay.truth.hot_pixels().size() == original.truth.hot_pixels().size());
  CHECK(replay.truth.faults.stale_frames == 2);
  CHECK(replay.truth.display.lag >= original.truth.display.lag);
  CHECK(replay.truth.display.light(1, 100) == about(original.truth.display.light(1, 100), 0.02));
  for (const Point place : {Point(20, 20), Point(-20, 10)}) {
    CHECK(std::abs(replay.truth.frame_from_display(place) -
                   original.truth.frame_from_display(place)) < 0.15);
  }

  const double mismatch = frame_mismatch(original, replay, original.mask());
  CHECK(mismatch < 0.05);
  auto without_psf = std::make_shared<rigs::Measured>(*replay.truth.measured);
  without_psf->mask_id = "another";
  replay.truth.measured = without_psf;
  CHECK(frame_mismatch(original, replay, original.mask()) > 3 * mismatch);
}

TEST_CASE("replay: binning, region and gain carry over, and must be stated as they were") {
  const Scratch folder;
  Overrides settings = {"camera.binning=2",
                        "camera.region_px=[20, 10, 170, 140]",
                        "camera.gain_db=2",
                        "layout.upscale=2",
                        "simulation.brightness_e_per_s=2e5",
                        "simulation.alignment.quarter_turns=2"};
  const SmallRig original("paper", settings);
  settings.back() = replay_setting(original, folder);
  CHECK(frame_mismatch(original, SmallRig("ideal", settings), original.mask()) < 0.05);
  CHECK_FAILS_WITH(SmallRig("ideal", {settings.back()}), io::InputError,
                   "was measured with camera.binning = 2, but the rig file that replays it has 1");
}

TEST_CASE("replay: a damaged file, or another kind, is refused by name") {
  const Scratch folder;
  const SmallRig original("paper");
  const std::string damaged = replay_setting(
      original, folder, [](calibration::Calibration& file) { file.sensor.defects = {1 << 30}; });
  CHECK_FAILS_WITH(SmallRig("paper", {damaged}), io::InputError, "its defect's position is");
  write_mask(folder / "calibration.h5", original.mask(), io::Json::object());
  CHECK_FAILS_WITH(SmallRig("paper", {damaged}), io::InputError, "calibration.h5");
}

}  // namespace metarig::tests
