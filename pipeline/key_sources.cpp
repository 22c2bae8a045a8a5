// A new key needs nothing here, unless its reader is reached only when another key has some value,
// or its default depends on one. It then needs a case that states that value.
#include "pipeline/key_sources.h"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>

#include "optics/lenses/lens_file.h"
#include "pipeline/experiment.h"
#include "pipeline/export_settings.h"
#include "pipeline/sweep/plan.h"

namespace metarig::pipeline {
namespace {

constexpr const char* kUnlinkedRig = "backend = 'none'\n";

// Curves that are 1 at these wavelengths and fall to 0 on either side.
std::string peaks_as_csv(const std::vector<int>& peaks_nm) {
  constexpr int kHalfWidthNm = 40;
  std::string text = "wavelength (nm)";
  for (const int peak : peaks_nm) text += fmt::format(",peak {}", peak);
  text += '\n';
  for (int nm = 400; nm <= 700; nm += 10) {
    text += std::to_string(nm);
    for (const int peak : peaks_nm) {
      text += fmt::format(",{}", std::max(0.0, 1 - std::abs(nm - peak) / double{kHalfWidthNm}));
    }
    text += '\n';
  }
  return text;
}

io::KeySource rig_key_source() {
  io::KeySource source{"rig", "Rig files",
                       "A rig file says what you know of a bench. An experiment may hold any of "
                       "its tables but `[axes]` too, and lays them over those of the rig file."};
  const auto add = [&](const std::string& when, const std::string& toml) {
    source.cases.push_back({when, toml, [](const std::filesystem::path& file) {
                              RigSource rig;
                              rig.file = file;
                              load_rig(rig);
                            }});
  };
  const std::string unlinked = kUnlinkedRig;
  add("", unlinked);
  add("`design.iterations` given", unlinked + "design.iterations = 1");

  source.files = {{"three.csv", peaks_as_csv({630, 530, 470})},
                  {"red.csv", peaks_as_csv({630})},
                  {"green.csv", peaks_as_csv({530})},
                  {"blue.csv", peaks_as_csv({470})},
                  {"flat.csv", "wavelength (nm),value\n400,1\n550,1\n700,1\n"}};
  add("", unlinked + R"(
      optics.filter.file = "flat.csv"
      [optics.spectra]
      display = "three.csv"
      pce = {red = "red.csv", green = "green.csv", blue = "blue.csv"}
      sensor = "flat.csv"
      sensor_quantity = "response")");
  add("", unlinked + R"(
      [optics.spectra]
      display = {red = "red.csv", green = "green.csv", blue = "blue.csv"}
      pce = "three.csv")");

  const std::string hardware = "backend = 'hardware'\n";
  add("metarig's own driver", hardware + "camera.transport = 'gige'");
  add("", hardware + R"(
      camera.transport = "uvc"
      display.board = {port = "port", writes = [{chip = "oled", register = 0, value = 0}]})");
  add("a FireWire camera", hardware + "camera = {transport = 'firewire', exposure_step_us = 1}");
  add("", "backend = 'bridge'\nbridge.command = ['program']");
  add("", "backend = 'bridge'\nbridge = {address = 'localhost:1', token_file = 'token'}");
  const std::string stage = "[axes.NAME]\nmin_um = 0\nmax_um = 1\nport = 'port'\n";
  add("", unlinked + stage + "driver = 'zaber'");
  add("", unlinked + stage + "driver = 'apt'\ncounts_per_um = 1");
  add("", unlinked + "axes.NAME.slots = ['open']");

  for (const char* preset : {"ideal", "paper", "bench", "lab"}) {
    // To a listener, these seeds give both ends of each range with both signs, and draw no bench.
    for (int seed = 0; seed < 4; ++seed) {
      add(fmt::format("`{}`", preset), fmt::format("backend = 'simulated'\noptics.f_number = 2.8\n"
                                                   "simulation = {{preset = '{}', seed = {}}}",
                                                   preset, seed));
    }
  }
  return source;
}

io::KeySource experiment_key_source() {
  io::KeySource source{"experiment", "Experiment files",
                       "An experiment file names a data set, a network and a rig, and says how "
                       "the network is trained."};
  source.files = {{"rig.toml", kUnlinkedRig}};
  const auto add = [&](const std::string& when, const std::string& toml) {
    source.cases.push_back({when, "rig = 'rig.toml'\ndata.path = 'images'\n" + toml,
                            [](const std::filesystem::path& file) {
                              ExperimentSource experiment;
                              experiment.file = file;
                              load_experiment(experiment);
                            }});
  };
  add("", "");
  add("a custom network", "network = {architecture = 'custom', weights = 'a', suffix = 'b'}");
  add("the optimiser \"muon\"",
      "train.optimiser = 'muon'\ncotrain.optimiser = 'muon'\nfinetune.optimiser = 'muon'");
  add("the optimiser \"sgd\"", "teacher.optimiser = 'sgd'");
  return source;
}

io::KeySource sweep_key_source() {
  io::KeySource source{"sweep", "Sweep files",
                       "A sweep file repeats one stage over a grid of settings."};
  source.files = {{"rig.toml", "backend = 'simulated'\naxes.focus = {min_um = 0, max_um = 1}"},
                  {"experiment.toml", "data.path = 'images'"}};
  const auto add = [&](const std::string& when, const std::string& toml) {
    source.cases.push_back({when, "rig = 'rig.toml'\n" + toml,
                            [](const std::filesystem::path& file) { load_sweep(file, {}); }});
  };
  add("", R"(
      stage = "check"
      inputs.mask = "mask.h5"
      repeat.count = 2
      plot = [{x = "elapsed_s", y = "column", reference = [{label = "other", y = 1}]}])");
  add("the stage \"capture\"", "stage = 'capture'\ninputs = {mask = 'mask.h5', data = 'images'}");
  add("the stage \"grab\"", "stage = 'grab'\ninputs.mask = 'mask.h5'\nbest.highest = 'column'");
  add("the stage \"focus\"", "stage = 'focus'\ninputs.mask = 'mask.h5'");
  add("the stage \"run\"", "stage = 'run'\ninputs.experiment = 'experiment.toml'");
  return source;
}

io::KeySource lens_key_source() {
  io::KeySource source{"lens", "Lens files",
                       "A lens file lists the surfaces of a lens, as a data sheet or a patent "
                       "gives them."};
  source.cases.push_back(
      {"", "surface = [{radius_mm = 50, thickness_mm = 1, index = 1.5, abbe = 60}, {}]",
       [](const std::filesystem::path& file) { optics::read_lens_file(file); }});
  return source;
}

io::KeySource export_key_source() {
  io::KeySource source{"export", "Export settings",
                       "The command `metarig export` reads no rig file. Give it these keys with "
                       "`--set`."};
  for (const char* toml : {"", "slm = {width_px = 1, height_px = 1, pitch_um = 1}"}) {
    source.cases.push_back({"", toml, [](const std::filesystem::path& file) {
                              optics::Mask mask;
                              read_export_settings(io::Config::load(file), "mask", mask);
                            }});
  }
  return source;
}

}  // namespace

std::vector<io::KeySource> key_sources() {
  return {rig_key_source(), experiment_key_source(), sweep_key_source(), lens_key_source(),
          export_key_source()};
}

}  // namespace metarig::pipeline
