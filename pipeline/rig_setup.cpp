#include "pipeline/rig_setup.h"

#include <algorithm>
#include <array>

#include "io/text/text.h"

namespace metarig::pipeline {
namespace {

constexpr std::array<std::string_view, 11> kRigKeys = {
    "backend",     "display", "camera",     "optics",    "layout", "design",
    "calibration", "capture", "simulation", "emulation", "bridge"};

}  // namespace

bool is_rig_key(std::string_view key) {
  return std::ranges::count(kRigKeys, io::trim(key.substr(0, key.find_first_of(".=")))) > 0;
}

RigSetup load_rig(const RigSource& source, io::Config* experiment) {
  io::Config settings = io::Config::load(source.file);
  if (experiment != nullptr) {
    // Experiments are passed around, and sent to the daemon.
    if (const io::Config bridge = experiment->table("bridge"); bridge.has("command")) {
      bridge.reject("command", "starts a program, so only the rig file may have it");
    }
    for (const std::string_view key : kRigKeys) settings.take_from(*experiment, key);
  }
  for (const std::string& assignment : source.overrides) settings.set(assignment);
  if (!settings.has("backend")) settings.reject("backend", "is required; is this a rig file?");

  RigSetup setup{
      .file = source.file,
      .settings = settings,
      .bench = optics::read_bench(settings),
      .layout = optics::read_layout_options(settings.table("layout")),
      .design = optics::read_design_options(settings.table("design")),
      .calibration = calibration::read_calibration_options(settings.table("calibration")),
      .capture = calibration::read_capture_options(settings.table("capture"))};
  setup.design.longest_exposure = setup.calibration.longest_exposure;
  setup.backend = rigs::read_backend(settings, setup.bench);
  settings.reject_unknown_keys();
  if (source.seed) setup.design.seed = setup.calibration.seed = *source.seed;
  return setup;
}

}  // namespace metarig::pipeline
