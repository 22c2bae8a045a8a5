#include "drivers/genicam/setting_writer.h"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <set>

#include "drivers/device_rules.h"
#include "io/text/number_text.h"
#include "io/text/text.h"

namespace metarig::drivers {
namespace {

template <typename Write>
auto with_way_round(const std::string& name, Write write) {
  try {
    return write();
  } catch (const SettingRefused& refusal) {
    throw refusal_with_way_round(refusal, name);
  }
}

}  // namespace

SettingWriter::SettingWriter(Features& camera, const CameraOptions& options, std::string_view make)
    : camera_(camera), options_(options), make_(io::lower_case(make)) {
  std::erase_if(make_, [](unsigned char letter) { return std::isalnum(letter) == 0; });
}

void SettingWriter::set(const std::string& name, const std::string& value) {
  if (!options_.leaves_alone(name)) with_way_round(name, [&] { camera_.set(name, value); });
}

double SettingWriter::set_number(const std::string& name, double value) {
  if (options_.leaves_alone(name)) return camera_.number(name);
  return with_way_round(name, [&] { return camera_.set_number(name, value); });
}

void SettingWriter::neutralise(const std::vector<NeutralSetting>& settings, bool before_format) {
  std::set<std::string> done;
  for (const NeutralSetting& setting : settings) {
    const std::string& name = setting.feature;
    if (!is_made_by(setting.maker) || !done.insert(name).second || options_.leaves_alone(name) ||
        (setting.rule == NeutralSetting::Rule::kOnlyBeforeFormat && !before_format)) {
      continue;
    }
    with_way_round(name, [&] {
      neutralise(setting);
      if (!camera_.writable(setting.selector) || options_.leaves_alone(setting.selector)) return;
      for (const std::string& entry : camera_.entries(setting.selector)) {
        camera_.set(setting.selector, entry);
        neutralise(setting);
      }
    });
  }
}

void SettingWriter::neutralise(const NeutralSetting& setting) {
  const std::string& name = setting.feature;
  const auto is_off = [&](const std::string& other) {
    return camera_.has(other) && camera_.text(other) == "false";
  };
  if (!camera_.has(name) || std::ranges::any_of(setting.switches, is_off) ||
      (setting.rule == NeutralSetting::Rule::kUnlessLocked && !camera_.writable(name))) {
    return;
  }
  if (const auto value = neutral_value(setting)) return camera_.set(name, *value);
  if (std::ranges::count(setting.values, camera_.text(name)) > 0) return;
  spdlog::warn(
      "the camera's {} stays at {}, as it has no value that is known to be neutral; set it "
      "in camera.features, and name it in camera.leave_alone",
      name, camera_.text(name));
}

std::optional<std::string> SettingWriter::neutral_value(const NeutralSetting& setting) const {
  using Type = Features::Type;
  const std::string& name = setting.feature;
  const Type type = camera_.type(name);
  for (const std::string& value : setting.values) {
    if (type == Type::kBoolean && (value == "true" || value == "false")) return value;
    if (type == Type::kEnumeration && camera_.offers(name, value)) return value;
    if (type != Type::kFloat && type != Type::kInteger) continue;

    const Features::Bounds range = camera_.bounds(name);
    if (value == "lowest") {
      return fmt::to_string(std::min(std::max(range.min, 0.0), camera_.number(name)));
    }
    const auto number = io::number_from<double>(value);
    if (!number || (type == Type::kInteger && !io::number_from<int>(value))) continue;
    if (*number == camera_.number(name) || (*number >= range.min && *number <= range.max)) {
      return value;
    }
  }
  return std::nullopt;
}

}  // namespace metarig::drivers
