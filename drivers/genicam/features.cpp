#include "drivers/genicam/features.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "drivers/genicam/glib.h"
#include "io/number_text.h"

namespace metarig::drivers {
namespace {

// Calls one of Aravis's functions of a device and a feature's name.
template <typename Function, typename... Arguments>
auto on_feature(ArvDevice* device, const std::string& name, Function function,
                Arguments... arguments) {
  return checked("the camera", function, device, name.c_str(), arguments...);
}

double parse_feature_number(const std::string& name, const std::string& text) {
  if (const auto value = io::number_from<double>(text)) return *value;
  throw io::InputError("the camera's {} takes a number, not \"{}\"", name, text);
}

[[noreturn]] void throw_not_kept(const std::string& name, const std::string& wanted,
                                 const std::string& found) {
  throw io::Error("the camera's {} was set to {} but reads back as {}", name, wanted, found);
}

}  // namespace

bool Features::has(const std::string& name) const {
  ArvGcNode* node = arv_device_get_feature(device_, name.c_str());
  return ARV_IS_GC_FEATURE_NODE(node) &&
         checked("the camera", arv_gc_feature_node_is_implemented, ARV_GC_FEATURE_NODE(node)) &&
         on_feature(device_, name, arv_device_is_feature_available);
}

std::optional<std::string> Features::first_of(std::initializer_list<const char*> names) const {
  const auto* found = std::ranges::find_if(names, [&](const char* name) { return has(name); });
  return found == names.end() ? std::nullopt : std::optional<std::string>(*found);
}

Features::Type Features::type(const std::string& name) const {
  ArvGcNode* node = arv_device_get_feature(device_, name.c_str());
  if (node == nullptr) throw io::InputError("the camera has no feature {}", name);
  // An enumeration is also an integer and a string, so it comes first.
  if (ARV_IS_GC_ENUMERATION(node)) return Type::kEnumeration;
  if (ARV_IS_GC_BOOLEAN(node)) return Type::kBoolean;
  if (ARV_IS_GC_FLOAT(node)) return Type::kFloat;
  if (ARV_IS_GC_INTEGER(node)) return Type::kInteger;
  return ARV_IS_GC_STRING(node) ? Type::kText : Type::kOther;
}

std::vector<std::string> Features::entries(const std::string& name) const {
  if (!has(name) || type(name) != Type::kEnumeration) return {};
  guint count = 0;
  const std::unique_ptr<const char*, decltype(&g_free)> names(
      on_feature(device_, name, arv_device_dup_available_enumeration_feature_values_as_strings,
                 &count),
      g_free);
  return {names.get(), names.get() + count};
}

bool Features::offers(const std::string& name, std::string_view entry) const {
  return std::ranges::count(entries(name), entry) > 0;
}

double Features::number(const std::string& name) const {
  if (type(name) == Type::kFloat) {
    return on_feature(device_, name, arv_device_get_float_feature_value);
  }
  return static_cast<double>(on_feature(device_, name, arv_device_get_integer_feature_value));
}

Features::Bounds Features::bounds(const std::string& name) const {
  if (type(name) == Type::kFloat) {
    Bounds range;
    on_feature(device_, name, arv_device_get_float_feature_bounds, &range.min, &range.max);
    return range;
  }
  gint64 min = 0;
  gint64 max = 0;
  on_feature(device_, name, arv_device_get_integer_feature_bounds, &min, &max);
  const gint64 step = on_feature(device_, name, arv_device_get_integer_feature_increment);
  return {static_cast<double>(min), static_cast<double>(max),
          static_cast<double>(std::max<gint64>(step, 1))};
}

std::string Features::text(const std::string& name) const {
  const Type kind = type(name);
  if (kind == Type::kFloat || kind == Type::kInteger) return fmt::to_string(number(name));
  if (kind == Type::kBoolean) {
    return on_feature(device_, name, arv_device_get_boolean_feature_value) ? "true" : "false";
  }
  const char* value = on_feature(device_, name, arv_device_get_string_feature_value);
  return value == nullptr ? "" : value;
}

double Features::set_number(const std::string& name, double value) {
  const Bounds range = bounds(name);
  if (!(value >= range.min && value <= range.max)) {
    throw io::InputError("the camera's {} takes {:g} to {:g}, not {:g}", name, range.min, range.max,
                         value);
  }
  if (range.step == 0) {
    on_feature(device_, name, arv_device_set_float_feature_value, value);
  } else {
    const double nearest = range.min + std::round((value - range.min) / range.step) * range.step;
    on_feature(device_, name, arv_device_set_integer_feature_value,
               static_cast<gint64>(nearest > range.max ? nearest - range.step : nearest));
  }
  return number(name);
}

void Features::set(const std::string& name, const std::string& value) {
  const Type kind = type(name);
  if (kind == Type::kOther) throw io::InputError("the camera's {} holds no value", name);
  // What is right already is not written: many features are read-only in some models.
  if (text(name) == value) return;
  if (kind != Type::kFloat && kind != Type::kInteger) return set_choice(name, value);

  const double wanted = parse_feature_number(name, value);
  const Bounds range = bounds(name);
  if (range.step > 0 && std::fmod(wanted - range.min, range.step) != 0) {
    throw io::InputError("the camera's {} goes in steps of {:g} from {:g}, which misses {}", name,
                         range.step, range.min, value);
  }
  constexpr double kFloatTolerance = 0.01;
  const double tolerance = kind == Type::kFloat ? kFloatTolerance * std::abs(wanted) : 0;
  const double found = set_number(name, wanted);
  if (std::abs(found - wanted) > tolerance) throw_not_kept(name, value, fmt::to_string(found));
}

void Features::set_choice(const std::string& name, const std::string& value) {
  const Type kind = type(name);
  const std::vector<std::string> choices =
      kind == Type::kBoolean ? std::vector<std::string>{"true", "false"} : entries(name);
  if (kind != Type::kText && std::ranges::count(choices, value) == 0) {
    throw io::InputError("the camera's {} takes {}, not {}", name, fmt::join(choices, ", "), value);
  }
  if (kind == Type::kBoolean) {
    on_feature(device_, name, arv_device_set_boolean_feature_value, value == "true");
  } else {
    on_feature(device_, name, arv_device_set_string_feature_value, value.c_str());
  }
  if (const std::string found = text(name); found != value) throw_not_kept(name, value, found);
}

void Features::execute(const std::string& name) {
  on_feature(device_, name, arv_device_execute_command);
}

}  // namespace metarig::drivers
