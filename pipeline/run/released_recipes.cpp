#include "pipeline/run/released_recipes.h"

#include <algorithm>

#include "io/storage/hash.h"
#include "pipeline/output_guard.h"
#include "pipeline/run/recipes.h"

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

// `setting` with the link keys that it had `then`.
io::Json with_links_of(const io::Json& then, const io::Json& setting, const std::string& key) {
  if (is_link_key(key)) return then;
  if (!setting.is_object() && !then.is_object()) return setting;
  const auto as_table = [](const io::Json& value) {
    return value.is_object() ? value : io::Json::object();
  };
  io::Json both = as_table(then);
  both.update(as_table(setting));
  io::Json table = io::Json::object();
  for (const auto& entry : both.items()) {
    const std::string& name = entry.key();
    const io::Json inner =
        with_links_of(as_table(then).value(name, io::Json()),
                      as_table(setting).value(name, io::Json()), fmt::format("{}.{}", key, name));
    if (!inner.is_null()) table[name] = inner;
  }
  return table.empty() && !then.is_object() ? io::Json() : table;
}

}  // namespace

ReleasedRig::ReleasedRig(const RigSetup& rig, bool with_notes, io::Json links)
    : rig_(rig), with_notes_(with_notes), links_(std::move(links)) {}

std::string ReleasedRig::tables(std::initializer_list<std::string_view> names) const {
  io::Json settings;
  for (const std::string_view name : names) {
    const std::string key(name);
    const io::Json typed = setting_with_file_contents(rig_.settings, key);
    settings.push_back(links_.is_object() ? with_links_of(links_.value(key, io::Json()), typed, key)
                                          : typed);
  }
  if (const auto& spectra = rig_.bench.spectra;
      spectra && with_notes_ && std::ranges::count(names, "optics") > 0) {
    for (const auto* curves :
         {&spectra->display, &spectra->pce, &spectra->filter, &spectra->sensor}) {
      if (!curves->notes.empty()) settings.push_back(curves->notes);
    }
  }
  return io::sha256(io::to_text(settings));
}

io::Json ReleasedRig::nominal_bench() const {
  const optics::Panel& panel = rig_.bench.display;
  const optics::Sensor& sensor = rig_.bench.camera;
  io::Json recipe{
      tables({"optics"}),
      {panel.width_px, panel.height_px, panel.pitch_um, panel.stripes, panel.fill_factor},
      {sensor.width_px, sensor.height_px, sensor.pitch_um}};
  if (panel.luminance_cd_m2 > 0) {
    recipe.push_back({panel.luminance_cd_m2, sensor.binning, sensor.peak_qe, sensor.max_exposure_s,
                      sensor.read_noise_e, sensor.dark_current_e_per_s,
                      rig_.design.longest_exposure.count()});
  }
  return recipe;
}

std::string ReleasedRig::bench() const {
  const std::string hash =
      tables({"backend", "display", "camera", "optics", "calibration", "simulation"});
  // No release could move an axis, so none has measured this.
  const auto placed = [](const drivers::AxisOptions& axis) { return axis.position.has_value(); };
  if (std::ranges::any_of(rig_.backend.axes, placed)) return "";
  const io::Json command = rig_.settings.table("bridge").raw("command");
  return command.is_null() ? hash : io::sha256(hash + io::to_text(command));
}

io::Json ReleasedRig::design(const std::string& kernels_hash,
                             const std::filesystem::path& mask_name) const {
  constexpr int kFirstDefault = 400;
  const bool usual = !rig_.settings.table("design").has("iterations") &&
                     rig_.design.iterations == optics::DesignOptions{}.iterations;
  const optics::LayoutOptions& layout = rig_.layout;
  return {kernels_hash,        mask_name,
          nominal_bench(),     tables({"layout", "design"}),
          rig_.design.seed,    usual ? kFirstDefault : rig_.design.iterations,
          layout.image_height, layout.image_width,
          layout.stride,       layout.padding};
}

Released as_released(const RigSetup& rig, const std::function<io::Json(const ReleasedRig&)>& recipe,
                     const std::filesystem::path& measured) {
  Released released;
  released.recipes.push_back(recipe({rig, true, nullptr}));
  if (rig.backend.devices.empty()) return released;
  const io::Json provenance = provenance_of_measurement(measured);
  const io::Json links =
      provenance.is_object() ? provenance.value("settings", io::Json()) : io::Json();
  if (provenance.is_object()) released.changes = changes_since(provenance, rig);
  // The first release kept no notes on how it read a spectrum.
  released.recipes.push_back(recipe({rig, true, links}));
  released.recipes.push_back(recipe({rig, false, links}));
  return released;
}

}  // namespace metarig::pipeline
