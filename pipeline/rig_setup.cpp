#include "pipeline/rig_setup.h"

#include <algorithm>
#include <array>

#include "io/text/text.h"
#include "pipeline/rig_keys.h"
#include "rigs/axes/axis_options.h"

namespace metarig::pipeline {
namespace {

constexpr std::array<std::string_view, 12> kRigKeys = {
    "backend",     "display", "camera",     "optics",    "layout", "design",
    "calibration", "capture", "simulation", "emulation", "bridge", "axes"};

}  // namespace

bool is_rig_key(std::string_view key) {
  return std::ranges::count(kRigKeys, io::trim(key.substr(0, key.find_first_of(".=")))) > 0;
}

bool reaches_rig(const RigSetup& setup, const std::string& key) {
  const RigKeys& keys = *setup.keys;
  return keys.bench.reads(key) || keys.design.reads(key) || keys.calibration.reads(key) ||
         keys.capture.reads(key) || keys.devices.reads(key);
}

RigSetup load_rig(const RigSource& source, io::Config* experiment) {
  io::Config settings = io::Config::load(source.file);
  if (experiment != nullptr) {
    // Experiments are passed around, and sent to the daemon.
    const io::Config bridge = experiment->table("bridge");
    for (const char* key : {"command", "address", "token_file"}) {
      if (bridge.has(key))
        bridge.reject(key, "chooses a program, so only the rig file may have it");
    }
    if (experiment->has("axes")) {
      experiment->reject("axes", "moves parts of the bench, so only the rig file may have it");
    }
    if (const io::Config capture = experiment->table("capture"); capture.has("refocus")) {
      capture.reject("refocus", "moves the focus, so only the rig file may have it");
    }
    for (const std::string_view key : kRigKeys) settings.take_from(*experiment, key);
  }
  for (const std::string& assignment : source.overrides) {
    settings.set(rigs::with_position_key(assignment, settings));
  }
  if (!settings.has("backend")) settings.reject("backend", "is required; is this a rig file?");

  using io::SettingsRead;
  RigSetup setup;
  setup.file = source.file;
  setup.settings = settings;
  const auto keys = std::make_shared<RigKeys>();
  keys->bench = SettingsRead::by([&] { setup.bench = optics::read_bench(settings); });
  keys->design = SettingsRead::by([&] {
    setup.layout = optics::read_layout_options(
        settings.table("layout",
                       "This table arranges the tiles, which are the places on the sensor where "
                       "each kernel's output appears."));
    setup.design = optics::read_design_options(
        settings.table("design", "This table steers the search for the mask's phase."));
  });
  keys->calibration = SettingsRead::by([&] {
    setup.calibration = calibration::read_calibration_options(
        settings.table("calibration", "This table steers the measuring of the rig."));
  });
  keys->capture = SettingsRead::by([&] {
    setup.capture = calibration::read_capture_options(settings.table(
        "capture", "This table says when a capture stops or measures the rig again."));
  });
  setup.design.longest_exposure = setup.calibration.longest_exposure;
  keys->devices =
      SettingsRead::by([&] { setup.backend = rigs::read_backend(settings, setup.bench); });
  setup.keys = keys;
  settings.reject_unknown_keys();
  if (setup.capture.refocus && rigs::find_axis(setup.backend.axes, rigs::kFocusAxis) == nullptr) {
    settings.table("capture").reject("refocus", "needs a stage that it can move, as [axes.focus]");
  }
  if (source.seed) setup.design.seed = setup.calibration.seed = *source.seed;
  return setup;
}

}  // namespace metarig::pipeline
