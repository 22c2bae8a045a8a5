#include "emulation/genicam/factory_state.h"

#include <algorithm>
#include <cmath>
#include <functional>

namespace metarig::emulation {
namespace {

bool is_set(ArvGcNode* condition) { return std::abs(node_value(condition)) > 0; }

bool is_read_only(ArvGcNode* holder) {
  return arv_gc_feature_node_get_actual_access_mode(ARV_GC_FEATURE_NODE(holder)) ==
         ARV_GC_ACCESS_MODE_RO;
}

double highest_value(ArvGcNode* holder) {
  constexpr double kWord = 0xFFFFFFFF;
  if (!ARV_IS_GC_INTEGER(holder)) return 0;
  return std::min<double>(kWord, arv_gc_integer_get_max(ARV_GC_INTEGER(holder), nullptr));
}

bool satisfy_by_one_bit(ArvGcNode* condition, ArvGcNode* holder) {
  const double before = node_value(holder);
  if (std::isnan(before)) return false;
  for (std::int64_t bit = 1; static_cast<double>(bit) <= highest_value(holder); bit *= 2) {
    set_node_value(holder, static_cast<double>(std::llround(before) | bit));
    if (is_set(condition)) return true;
  }
  set_node_value(holder, before);
  return false;
}

// A condition is one inquiry bit, or several that must all be set.
void satisfy(ArvGcNode* condition) {
  if (is_set(condition)) return;
  std::vector<ArvGcNode*> holders = registers_behind(condition);
  std::ranges::stable_partition(holders, is_read_only);  // the others are settings
  if (std::ranges::any_of(
          holders, [&](ArvGcNode* holder) { return satisfy_by_one_bit(condition, holder); })) {
    return;
  }
  std::erase_if(holders,
                [](ArvGcNode* holder) { return highest_value(holder) != 1 || is_set(holder); });
  for (ArvGcNode* bit : holders) set_node_value(bit, 1);
  if (is_set(condition)) return;
  for (ArvGcNode* bit : holders) set_node_value(bit, 0);
}

void satisfy_all(ArvGcNode* node, const char* tag) {
  for (ArvGcNode* condition : drivers::linked_nodes(node, tag)) satisfy(condition);
}

// A feature without a bound of its own has that of its value.
std::vector<ArvGcNode*> registers_of_bound(ArvGcNode* node, const char* tag) {
  for (; node != nullptr; node = value_node(node)) {
    const std::vector<ArvGcNode*> bound = drivers::linked_nodes(node, tag);
    if (!bound.empty()) return registers_behind(bound.front());
  }
  return {};
}

// Basler's files divide the exposure by a read-only register: its clock's period in nanoseconds.
void set_clock_period(ArvGcNode* exposure) {
  if (exposure == nullptr) return;
  for (ArvGcNode* holder : registers_behind(exposure)) {
    if (is_read_only(holder) && highest_value(holder) > 1) set_node_value(holder, 1000);
  }
}

// Stores in `holder` what makes `result` come out as `value`. The result is linear in a field of
// the register, so two probes, in steps of that field's lowest bit, find it.
bool solve(ArvGcNode* holder, const std::function<double()>& result, double value, double low,
           double high) {
  const double before = node_value(holder);
  if (std::isnan(before)) return false;
  const auto result_with = [&](double stored) {
    set_node_value(holder, stored);
    return result();
  };
  double others = 0;
  double unit = 1;
  if (ARV_IS_GC_INTEGER(holder)) {
    const std::int64_t word = std::llround(before);
    const double unchanged = result();
    std::int64_t field = 0;
    for (std::int64_t bit = 1; static_cast<double>(bit) <= highest_value(holder); bit *= 2) {
      if (result_with(static_cast<double>(word ^ bit)) != unchanged) field |= bit;
    }
    others = static_cast<double>(word & ~field);
    unit = static_cast<double>(field & -field);
  }
  const double at_low = result_with(others + low * unit);
  const double slope = (result_with(others + high * unit) - at_low) / (high - low);
  if (slope > 0 && std::isfinite(slope)) {
    const double steps = low + (value - at_low) / slope;
    const double found =
        result_with(others + unit * (ARV_IS_GC_INTEGER(holder) ? std::floor(steps + 1e-6) : steps));
    if (std::abs(found - value) <= std::max(slope, 1.0)) return true;
  }
  set_node_value(holder, before);
  return false;
}

}  // namespace

void FactoryState::load(const CameraModel& model) {
  set_clock_period(nodes_.node("ExposureTimeAbs"));
  std::vector<Feature> features = model.features;
  std::erase_if(features,
                [&](const Feature& feature) { return nodes_.node(feature.name) == nullptr; });
  // While all is still zero, and so no mode is on that would hide a feature or narrow its range.
  for (const Feature& feature : features) make_present(feature);
  for (const Feature& feature : features) {
    set_range(feature);
    // Other ranges may be counted in it.
    if (feature.is_unit) set_value(feature);
  }
  // Each trigger has registers of its own.
  std::vector<std::string> triggers = nodes_.features().entries("TriggerSelector");
  std::erase(triggers, "ExposureActive");
  for (const std::string& trigger : triggers) {
    nodes_.assign("TriggerSelector", trigger);
    for (const Feature& feature : features) {
      if (!feature.name.starts_with("Trigger")) continue;
      make_present(feature);
      set_range(feature);
    }
  }
  for (const Feature& feature : features) set_value(feature);
}

void FactoryState::make_present(const Feature& feature) {
  for (ArvGcNode* node = nodes_.node(feature.name); node != nullptr; node = value_node(node)) {
    satisfy_all(node, "pIsImplemented");
    if (feature.available) satisfy_all(node, "pIsAvailable");
  }
  ArvGcNode* node = nodes_.node(feature.name);
  if (!ARV_IS_GC_ENUMERATION(node)) return;
  for (const GSList* each = arv_gc_enumeration_get_entries(ARV_GC_ENUMERATION(node));
       each != nullptr; each = each->next) {
    const std::string name = arv_gc_feature_node_get_name(ARV_GC_FEATURE_NODE(each->data));
    if (std::ranges::count(feature.entries, name, &Feature::Entry::first) == 0) continue;
    satisfy_all(ARV_GC_NODE(each->data), "pIsImplemented");
    satisfy_all(ARV_GC_NODE(each->data), "pIsAvailable");
  }
}

void FactoryState::set_range(const Feature& feature) {
  if (feature.type != Feature::Type::kInteger && feature.type != Feature::Type::kFloat) return;
  set_bound(feature.name, Bound::kStep, feature.type == Feature::Type::kInteger ? feature.step : 1);
  set_bound(feature.name, Bound::kMax, feature.max);
  set_bound(feature.name, Bound::kMin, feature.min);
}

void FactoryState::set_value(const Feature& feature) {
  using Type = drivers::Features::Type;
  if (registers_behind(nodes_.node(feature.name)).empty()) return;  // the host holds it
  const Type type = nodes_.features().type(feature.name);
  if (type == Type::kFloat || type == Type::kInteger) {
    nodes_.assign(feature.name, feature.power_on);
  } else if (type != Type::kOther) {
    // One file has a boolean where another has "On" and "Off".
    const bool on = feature.power_on != 0;
    const auto entry =
        std::ranges::find(feature.entries, feature.power_on, &Feature::Entry::second);
    if (type == Type::kBoolean) {
      nodes_.assign(feature.name, on ? "true" : "false");
    } else {
      nodes_.assign(feature.name, entry != feature.entries.end() ? entry->first
                                  : on                           ? "On"
                                                                 : "Off");
    }
  }
}

double FactoryState::read_bound(const std::string& feature, Bound bound) const {
  ArvGcNode* node = nodes_.node(feature);
  if (ARV_IS_GC_FLOAT(node) && bound != Bound::kStep) {
    return (bound == Bound::kMin ? arv_gc_float_get_min : arv_gc_float_get_max)(ARV_GC_FLOAT(node),
                                                                                nullptr);
  }
  while (node != nullptr && !ARV_IS_GC_INTEGER(node)) node = value_node(node);
  if (node == nullptr) return NAN;
  const auto read = bound == Bound::kMin   ? arv_gc_integer_get_min
                    : bound == Bound::kMax ? arv_gc_integer_get_max
                                           : arv_gc_integer_get_inc;
  return static_cast<double>(read(ARV_GC_INTEGER(node), nullptr));
}

void FactoryState::set_report(const std::string& feature, double value) {
  ArvGcNode* node = nodes_.node(feature);
  if (node_value(node) == value || set_node_value(node, value)) return;
  for (ArvGcNode* holder : registers_behind(node)) {
    if (is_read_only(holder) &&
        solve(
            holder, [&] { return node_value(node); }, value, 0, 1) &&
        node_value(node) == value)
      return;
  }
}

void FactoryState::set_bound(const std::string& feature, Bound bound, double value) {
  constexpr std::array kTags = {"pMin", "pMax", "pInc"};
  // A step of zero may divide, and a minimum may be cut off at the maximum.
  const double low = bound == Bound::kStep ? 1 : 0;
  const double high = bound == Bound::kMax ? 16 : low + 1;
  const std::pair claim{feature, bound};
  const auto holders = registers_of_bound(nodes_.node(feature), kTags.at(static_cast<int>(bound)));
  for (ArvGcNode* holder : holders) {
    const auto owner = owners_.find(holder);
    const bool is_setting = holders.size() > 1 && !is_read_only(holder);
    if (is_setting || (owner != owners_.end() && owner->second != claim)) continue;
    if (solve(
            holder, [&] { return read_bound(feature, bound); }, value, low, high)) {
      owners_[holder] = claim;
      return;
    }
  }
}

}  // namespace metarig::emulation
