#include "emulation/genicam/write_rules.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace metarig::emulation {

bool is_on(const NodeMap& nodes, const std::string& feature) {
  if (!nodes.implements(feature)) return false;
  const std::string value = nodes.features().text(feature);
  return std::ranges::count(std::array{"", "0", "false", "Off", "Disabled", "Mode0"}, value) == 0;
}

WriteRules::WriteRules(NodeMap& nodes, const CameraModel& model) : nodes_(nodes), model_(model) {
  if (nodes.features().has("TriggerSelector") &&
      registers_behind(nodes.node("TriggerSelector")).empty()) {
    other_triggers_ = nodes.features().entries("TriggerSelector");
    for (const char* trigger : {"FrameStart", "ExposureStart", "AcquisitionStart"}) {
      if (frame_trigger_.empty() && std::erase(other_triggers_, trigger) > 0)
        frame_trigger_ = trigger;
    }
  }
  for (const std::string& feature : nodes.features().names()) {
    const auto type = nodes.features().type(feature);
    if (type == drivers::Features::Type::kOther || type == drivers::Features::Type::kText) continue;
    select_frame_trigger();
    const auto address = nodes.address_of(feature);
    if (!address) continue;
    settings_[*address].push_back({feature, ""});
    if (!feature.starts_with("Trigger")) continue;
    for (const std::string& trigger : other_triggers_) {
      select(trigger);
      const auto other = nodes.address_of(feature);
      if (other != address) settings_[other.value_or(0)].push_back({feature, trigger});
    }
  }
  select_frame_trigger();
}

void WriteRules::select(const std::string& trigger) {
  if (!frame_trigger_.empty())
    nodes_.assign("TriggerSelector", trigger.empty() ? frame_trigger_ : trigger);
}

void WriteRules::select_frame_trigger() { select(""); }

bool WriteRules::awaits_another_trigger() {
  const bool awaits = std::ranges::any_of(other_triggers_, [&](const std::string& trigger) {
    select(trigger);
    return is_on(nodes_, "TriggerMode");
  });
  select_frame_trigger();
  return awaits;
}

std::optional<std::string> WriteRules::command_written(std::uint64_t address, ByteView bytes) {
  for (const char* command :
       {"TriggerSoftware", "AcquisitionStart", "AcquisitionStop", "AcquisitionAbort"}) {
    const auto written = nodes_.rehearse(command);
    if (written && written->address == address && std::ranges::equal(written->bytes, bytes))
      return command;
  }
  return std::nullopt;
}

// Features share registers, and one's write may change another that is locked. So a write stands if
// any feature that it changes allows it.
Status WriteRules::write(std::uint64_t address, ByteView bytes, bool acquiring) {
  const Bytes before = nodes_.read(address, bytes.size());
  nodes_.assign("TLParamsLocked", acquiring ? 1 : 0);
  std::optional<Status> verdict;
  bool kept = true;
  for (const auto& [feature, trigger] : settings_[address]) {
    select(trigger);
    const std::string old_value = value_of(feature);
    const bool writable = is_writable(feature, acquiring);
    nodes_.write(address, bytes);
    if (value_of(feature) != old_value && verdict != Status::kSuccess) {
      if (writable) {
        verdict = holds_allowed_value(feature) ? Status::kSuccess : Status::kInvalidParameter;
      } else if (!verdict) {
        verdict = Status::kWriteProtected;
      }
      const Feature* known = model_.find(feature);
      kept = known == nullptr || known->access != Feature::Access::kStuck;
    }
    nodes_.write(address, before);
  }
  select_frame_trigger();
  if (verdict == Status::kWriteProtected && model_.ignores_locked_writes) return Status::kSuccess;
  if (verdict.value_or(Status::kSuccess) == Status::kSuccess && kept) nodes_.write(address, bytes);
  return verdict.value_or(Status::kSuccess);
}

// The model adds the locks that firmware keeps by itself.
bool WriteRules::is_writable(const std::string& feature, bool acquiring) const {
  const Feature* known = model_.find(feature);
  const bool locked =
      known != nullptr && ((known->access == Feature::Access::kLockedWhileAcquiring && acquiring) ||
                           is_on(nodes_, known->locked_by));
  return !locked && nodes_.features().writable(feature);
}

bool WriteRules::holds_allowed_value(const std::string& feature) const {
  using Type = drivers::Features::Type;
  const drivers::Features& features = nodes_.features();
  const Type type = features.type(feature);
  if (type == Type::kBoolean) return true;
  try {
    if (type == Type::kEnumeration) return features.offers(feature, features.text(feature));
    constexpr double kRounding = 1e-6;
    const double value = features.number(feature);
    const double slack = kRounding * std::abs(value);
    const auto [min, max, step] = features.bounds(feature);
    return value + slack >= min && value - slack <= max &&
           (step <= 1 || std::fmod(value - min, step) == 0);
  } catch (const drivers::SettingRefused&) {
    return false;
  }
}

std::string WriteRules::value_of(const std::string& feature) const {
  return fmt::to_string(node_value(nodes_.node(feature)));
}

}  // namespace metarig::emulation
