#include "pipeline/run/recipes.h"

#include <algorithm>
#include <array>
#include <set>

#include "io/arrays/array_file.h"
#include "io/data/dataset_hash.h"
#include "io/storage/hash.h"
#include "pipeline/rig_keys.h"
#include "rigs/axes/axis_options.h"
#include "training/job_json.h"

namespace metarig::pipeline {
namespace {

// Besides every time-out.
constexpr std::array kLinkKeys = {"bridge.address",
                                  "bridge.token_file",
                                  "camera.address",
                                  "camera.device",
                                  "camera.packet_size_bytes",
                                  "camera.socket_buffer_mb",
                                  "camera.trigger_latency_ms",
                                  "display.board.port",
                                  "display.output",
                                  "display.x11_display"};

constexpr std::array kNothingToAMask = {"display.refresh_hz", "camera.bit_depth",
                                        "camera.full_well_e", "camera.readout_ms"};

// Only with a luminance does a design reckon with the camera's noise and the exposure.
constexpr std::array kNothingWithoutLuminance = {"camera.binning", "camera.peak_qe",
                                                 "camera.max_exposure_s", "camera.read_noise_e",
                                                 "camera.dark_current_e_per_s"};

// A file from before recipes were stored with it has only its settings as they were typed.
io::Json typed_bench_settings(io::Json settings, const RigSetup& rig) {
  for (const char* table : {"layout", "design", "capture", "emulation"}) settings.erase(table);
  if (!rig.backend.devices.empty()) settings.erase("simulation");
  io::Json dotted = io::Json::object();
  const io::Json leaves = settings.flatten();
  for (const auto& leaf : leaves.items()) {
    std::string key = leaf.key().empty() ? "" : leaf.key().substr(1);
    std::ranges::replace(key, '/', '.');
    if (!is_link_key(key)) dotted[key] = leaf.value();
  }
  return dotted;
}

bool is_content_hash(const io::Json& value) {
  constexpr std::size_t kDigits = 64;
  return value.is_string() &&
         value.get<std::string>().substr(0, kDigits).find_first_not_of("0123456789abcdef") ==
             std::string::npos &&
         value.get<std::string>().size() >= kDigits;
}

}  // namespace

io::Json data_recipe(const io::DatasetOptions& options, io::Split split) {
  io::ImagesHash hash;
  int count = 0;
  io::visit_dataset(options, split, [&](std::span<const std::uint8_t> image, int label) {
    hash.add(image, label);
    ++count;
  });
  return {{"hash", hash.text()}, {"count", count}, {"height", options.height}};
}

std::string file_recipe(const std::filesystem::path& file) {
  const std::string whole = io::file_of_array(file);
  return io::sha256_of_file(whole) + file.native().substr(whole.size());
}

io::Json network_recipe(const training::NetworkOptions& network) {
  io::Json recipe = network;
  for (const char* key : {"weights", "bias", "suffix"}) {
    if (const std::string file = recipe[key]; !file.empty()) recipe[key] = file_recipe(file);
  }
  return recipe;
}

io::Json experiment_recipe(const Experiment& experiment) {
  training::DataOptions data = experiment.data;
  data.path = data.path.filename();
  io::Json recipe{experiment.seed,
                  data,
                  network_recipe(experiment.network),
                  network_recipe(experiment.all_digital),
                  experiment.train,
                  experiment.teacher,
                  experiment.cotrain,
                  experiment.finetune,
                  experiment.compute.precision};
  const auto add = [&](std::string_view name, const auto& member, const auto& usual) {
    if (member != usual) recipe.push_back({name, member});
  };
  io::for_each_member(experiment.report, add);
  io::for_each_member(experiment.energy, add);
  if (experiment.report.all_digital_total) recipe.push_back(experiment.all_digital_total);
  return recipe;
}

io::Json study_recipe(const Experiment& experiment, const io::Json& train_images) {
  io::Json recipe = experiment.data;
  recipe.update(io::Json(experiment.compute));
  // The images' hash stands for the first of these, and the last two change no result.
  for (const char* key : {"path", "height", "width", "tint", "train_images", "test_images",
                          "validation_images", "device", "distributed"}) {
    recipe.erase(key);
  }
  recipe.update({{"images", train_images}, {"seed", experiment.seed}});
  return recipe;
}

io::Json nominal_bench_recipe(const RigSetup& rig) {
  io::Json recipe = rig.keys->bench.unusual();
  for (const char* key : kNothingToAMask) recipe.erase(key);
  if (rig.bench.display.luminance_cd_m2 == 0) {
    for (const char* key : kNothingWithoutLuminance) recipe.erase(key);
  } else if (rig.design.longest_exposure != calibration::CalibrationOptions{}.longest_exposure) {
    recipe["calibration.longest_exposure_s"] = rig.design.longest_exposure.count();
  }
  return recipe;
}

io::Json design_recipe(const RigSetup& rig) {
  // --seed, --smoke and an experiment's network change these after they are read.
  io::SettingsRead design = rig.keys->design;
  design.replace("design.seed", rig.design.seed);
  design.replace("design.iterations", rig.design.iterations);
  design.replace("layout.image_height_px", rig.layout.image_height);
  design.replace("layout.image_width_px", rig.layout.image_width);
  design.replace("layout.stride", rig.layout.stride);
  design.replace("layout.padding", rig.layout.padding);
  io::Json recipe = nominal_bench_recipe(rig);
  recipe.update(design.unusual());
  return recipe;
}

io::Json bench_recipe(const RigSetup& rig) {
  io::SettingsRead calibration = rig.keys->calibration;
  calibration.replace("calibration.seed", rig.calibration.seed);
  io::Json recipe = calibration.unusual();
  recipe.update(rig.keys->bench.unusual());
  const io::Json devices = rig.keys->devices.unusual();
  for (const auto& setting : devices.items()) {
    // A back-end that only notices the table [simulation] leaves it to another program.
    if (is_link_key(setting.key()) || setting.key() == "simulation") continue;
    recipe[setting.key()] = setting.value();
  }
  return recipe;
}

bool is_link_key(std::string_view key) {
  // Of an axis, only where it stands shows in the frames.
  if (key.starts_with("axes.")) return !rigs::is_position_key(key);
  return key.find("timeout_") != std::string_view::npos || std::ranges::count(kLinkKeys, key) > 0;
}

std::vector<std::string> describe_changes(const io::Json& then, const io::Json& now) {
  std::set<std::string> keys;
  for (const io::Json* recipe : {&then, &now}) {
    for (const auto& entry : recipe->items()) keys.insert(entry.key());
  }
  const auto shown = [](const io::Json& value) {
    return value.is_null() ? "at its default" : value.is_object() ? "given" : io::to_text(value);
  };
  std::vector<std::string> changes;
  for (const std::string& key : keys) {
    const io::Json before = then.value(key, io::Json());
    const io::Json after = now.value(key, io::Json());
    if (before == after) continue;
    const bool opaque = is_content_hash(before) || is_content_hash(after) ||
                        (before.is_object() && after.is_object());
    changes.push_back(
        opaque ? fmt::format("the content of `{}` has changed", key)
               : fmt::format("{} was {} and is now {}", key, shown(before), shown(after)));
  }
  return changes;
}

std::vector<std::string> changes_since(const io::Json& provenance, const RigSetup& rig) {
  const io::Json recipe = provenance.value("recipe", io::Json());
  if (recipe.is_object()) return describe_changes(recipe, bench_recipe(rig));
  const io::Json typed = provenance.value("settings", io::Json());
  return describe_changes(typed_bench_settings(typed.is_object() ? typed : io::Json::object(), rig),
                          typed_bench_settings(rig.settings.to_json(), rig));
}

}  // namespace metarig::pipeline
