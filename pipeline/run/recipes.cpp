#include "pipeline/run/recipes.h"

#include <algorithm>

#include "io/arrays/array_file.h"
#include "io/data/dataset_hash.h"
#include "io/storage/hash.h"
#include "training/jobs.h"

namespace metarig::pipeline {
namespace {

io::Json setting_with_file_contents(const io::Config& table, std::string_view key) {
  io::Json value = table.raw(key);
  if (value.is_object()) {
    const io::Config inner = table.table(key);
    for (const std::string& name : inner.keys())
      value[name] = setting_with_file_contents(inner, name);
  } else if (value.is_string() && !value.get<std::string>().empty()) {
    const std::filesystem::path file = *table.path(key);
    std::error_code not_a_name;
    if (is_regular_file(file, not_a_name)) value = io::sha256_of_file(file);
  }
  return value;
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

io::Json network_recipe(const training::NetworkOptions& network) {
  io::Json recipe = network;
  for (const char* key : {"weights", "bias", "suffix"}) {
    const std::string path = recipe[key];
    if (path.empty()) continue;
    const std::string file = io::file_of_array(path);
    recipe[key] = io::sha256_of_file(file) + path.substr(file.size());
  }
  return recipe;
}

io::Json nominal_bench_recipe(const RigSetup& rig) {
  const optics::Panel& panel = rig.bench.display;
  const optics::Sensor& sensor = rig.bench.camera;
  io::Json recipe{
      rig_recipe(rig, {"optics"}),
      {panel.width_px, panel.height_px, panel.pitch_um, panel.stripes, panel.fill_factor},
      {sensor.width_px, sensor.height_px, sensor.pitch_um}};
  // Only with a luminance does a design reckon with the camera's noise and the exposure.
  if (panel.luminance_cd_m2 > 0) {
    recipe.push_back({panel.luminance_cd_m2, sensor.binning, sensor.peak_qe, sensor.max_exposure_s,
                      sensor.read_noise_e, sensor.dark_current_e_per_s,
                      rig.design.longest_exposure.count()});
  }
  return recipe;
}

int iterations_recipe(const RigSetup& rig) {
  // Stored runs know the usual search by this number. Their masks are as good as today's.
  constexpr int kUsualSearch = 400;
  const bool usual = !rig.settings.table("design").has("iterations") &&
                     rig.design.iterations == optics::DesignOptions{}.iterations;
  return usual ? kUsualSearch : rig.design.iterations;
}

std::string bench_recipe(const RigSetup& rig) {
  const std::string bench =
      rig_recipe(rig, {"backend", "display", "camera", "optics", "calibration", "simulation"});
  const io::Json command = rig.settings.table("bridge").raw("command");
  return command.is_null() ? bench : io::sha256(bench + io::to_text(command));
}

std::string rig_recipe(const RigSetup& rig, std::initializer_list<std::string_view> tables) {
  io::Json settings;
  for (const std::string_view table : tables) {
    settings.push_back(setting_with_file_contents(rig.settings, table));
  }
  // The same files give other curves once they are chosen or converted otherwise.
  if (const auto& spectra = rig.bench.spectra;
      spectra && std::ranges::count(tables, "optics") > 0) {
    for (const auto* curves :
         {&spectra->display, &spectra->pce, &spectra->filter, &spectra->sensor}) {
      if (!curves->notes.empty()) settings.push_back(curves->notes);
    }
  }
  return io::sha256(io::to_text(settings));
}

}  // namespace metarig::pipeline
