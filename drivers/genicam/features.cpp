#include "drivers/genicam/features.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "drivers/genicam/glib.h"
#include "io/text/number_text.h"

namespace metarig::drivers {
namespace {

// Else the camera answered, or its description did.
bool is_link_failure(const GError& error) {
  constexpr std::array kCodes = {ARV_DEVICE_ERROR_NOT_CONNECTED,
                                 ARV_DEVICE_ERROR_TRANSFER_ERROR,
                                 ARV_DEVICE_ERROR_TIMEOUT,
                                 ARV_DEVICE_ERROR_NOT_FOUND,
                                 ARV_DEVICE_ERROR_NOT_CONTROLLER,
                                 ARV_DEVICE_ERROR_UNKNOWN,
                                 ARV_DEVICE_ERROR_PROTOCOL_ERROR_BUSY};
  return error.domain == ARV_DEVICE_ERROR && std::ranges::count(kCodes, error.code) > 0;
}

// Takes the error of one call to Aravis, and throws it if the link failed.
class Answer {
 public:
  Answer() = default;
  Answer(const Answer&) = delete;
  Answer& operator=(const Answer&) = delete;
  ~Answer() { g_clear_error(&error_); }

  GError** slot() { return &error_; }
  bool refused() const {
    if (error_ == nullptr) return false;
    if (is_link_failure(*error_)) throw DeviceError("the camera: {}", error_->message);
    return true;
  }
  const char* reason() const { return error_->message; }
  bool is_left_out() const {
    return g_error_matches(error_, ARV_GC_ERROR, ARV_GC_ERROR_PROPERTY_NOT_DEFINED) != 0;
  }

 private:
  GError* error_ = nullptr;
};

template <typename Function, typename... Arguments>
auto read_feature(const std::string& name, Function function, Arguments... arguments) {
  Answer answer;
  const auto value = function(arguments..., answer.slot());
  // Aravis returns the standard's default for a bound or an increment that a file leaves out.
  if (!answer.refused() || answer.is_left_out()) return value;
  throw SettingRefused("the camera's {} cannot be read: {}", name, answer.reason());
}

// A camera may refuse even to be asked about what it lacks.
bool node_is(ArvGcNode* node, gboolean (*quality)(ArvGcFeatureNode*, GError**)) {
  Answer answer;
  const bool holds = quality(ARV_GC_FEATURE_NODE(node), answer.slot()) != 0;
  return !answer.refused() && holds;
}

void list_category(ArvDevice* device, const std::string& name, std::set<std::string>& seen,
                   std::vector<std::string>& features) {
  ArvGcNode* node = arv_device_get_feature(device, name.c_str());
  if (node == nullptr || !seen.insert(name).second) return;
  if (!ARV_IS_GC_CATEGORY(node)) return features.push_back(name);
  for (const GSList* member = arv_gc_category_get_features(ARV_GC_CATEGORY(node));
       member != nullptr; member = member->next) {
    list_category(device, static_cast<const char*>(member->data), seen, features);
  }
}

double parse_feature_number(const std::string& name, const std::string& text) {
  if (const auto value = io::number_from<double>(text)) return *value;
  throw SettingRefused("the camera's {} takes a number, not \"{}\"", name, text);
}

}  // namespace

std::vector<ArvGcNode*> linked_nodes(ArvGcNode* node, std::string_view tag) {
  std::vector<ArvGcNode*> linked;
  for (ArvDomNode* child = arv_dom_node_get_first_child(ARV_DOM_NODE(node)); child != nullptr;
       child = arv_dom_node_get_next_sibling(child)) {
    if (!ARV_IS_GC_PROPERTY_NODE(child) || arv_dom_node_get_node_name(child) != tag) continue;
    ArvGcNode* target = arv_gc_property_node_get_linked_node(ARV_GC_PROPERTY_NODE(child));
    if (target != nullptr) linked.push_back(target);
  }
  return linked;
}

std::string Features::author() const {
  ArvDomElement* root =
      arv_dom_document_get_document_element(ARV_DOM_DOCUMENT(arv_device_get_genicam(device_)));
  const char* name =
      arv_gc_register_description_node_get_vendor_name(ARV_GC_REGISTER_DESCRIPTION_NODE(root));
  return name == nullptr ? "" : name;
}

std::vector<std::string> Features::names() const {
  std::set<std::string> seen;
  std::vector<std::string> features;
  list_category(device_, "Root", seen, features);
  return features;
}

bool Features::describes(const std::string& name) const {
  ArvGcNode* node = arv_device_get_feature(device_, name.c_str());
  return ARV_IS_GC_FEATURE_NODE(node) && !ARV_IS_GC_CATEGORY(node);
}

bool Features::has(const std::string& name) const {
  ArvGcNode* node = arv_device_get_feature(device_, name.c_str());
  return describes(name) && node_is(node, arv_gc_feature_node_is_implemented) &&
         node_is(node, arv_gc_feature_node_is_available);
}

std::string Features::obstacle_to_writing(const std::string& name) const {
  constexpr int kDeepestValue = 16;
  if (!has(name)) return "unavailable";
  ArvGcNode* node = arv_device_get_feature(device_, name.c_str());
  if (arv_gc_feature_node_get_actual_access_mode(ARV_GC_FEATURE_NODE(node)) ==
      ARV_GC_ACCESS_MODE_RO) {
    return "read-only";
  }
  // A feature is also locked by the nodes that hold its value.
  for (int depth = 0; depth < kDeepestValue; ++depth) {
    if (node_is(node, arv_gc_feature_node_is_locked)) return "locked";
    const std::vector<ArvGcNode*> value = linked_nodes(node, "pValue");
    if (value.empty()) break;
    node = value.front();
  }
  return "";
}

std::optional<std::string> Features::first_of(std::initializer_list<const char*> names) const {
  const auto* found = std::ranges::find_if(names, [&](const char* name) { return has(name); });
  return found == names.end() ? std::nullopt : std::optional<std::string>(*found);
}

Features::Type Features::type(const std::string& name) const {
  if (!describes(name)) throw SettingRefused("the camera has no feature {}", name);
  ArvGcNode* node = arv_device_get_feature(device_, name.c_str());
  // An enumeration is also an integer and a string, so it comes first.
  if (ARV_IS_GC_ENUMERATION(node)) return Type::kEnumeration;
  if (ARV_IS_GC_BOOLEAN(node)) return Type::kBoolean;
  if (ARV_IS_GC_FLOAT(node)) return Type::kFloat;
  if (ARV_IS_GC_INTEGER(node)) return Type::kInteger;
  return ARV_IS_GC_STRING(node) ? Type::kText : Type::kOther;
}

std::vector<std::string> Features::entries(const std::string& name) const {
  if (!has(name) || type(name) != Type::kEnumeration) return {};
  std::vector<std::string> names;
  ArvGcNode* node = arv_device_get_feature(device_, name.c_str());
  for (const GSList* each = arv_gc_enumeration_get_entries(ARV_GC_ENUMERATION(node));
       each != nullptr; each = each->next) {
    ArvGcNode* entry = ARV_GC_NODE(each->data);
    if (node_is(entry, arv_gc_feature_node_is_implemented) &&
        node_is(entry, arv_gc_feature_node_is_available)) {
      names.insert(names.begin(), arv_gc_feature_node_get_name(ARV_GC_FEATURE_NODE(entry)));
    }
  }
  return names;
}

bool Features::offers(const std::string& name, std::string_view entry) const {
  return std::ranges::count(entries(name), entry) > 0;
}

double Features::number(const std::string& name) const {
  if (type(name) == Type::kFloat) {
    return read_feature(name, arv_device_get_float_feature_value, device_, name.c_str());
  }
  return static_cast<double>(
      read_feature(name, arv_device_get_integer_feature_value, device_, name.c_str()));
}

Features::Bounds Features::bounds(const std::string& name) const {
  const Type kind = type(name);
  ArvGcNode* node = arv_device_get_feature(device_, name.c_str());
  if (kind == Type::kFloat) {
    return {read_feature(name, arv_gc_float_get_min, ARV_GC_FLOAT(node)),
            read_feature(name, arv_gc_float_get_max, ARV_GC_FLOAT(node))};
  }
  if (kind != Type::kInteger) throw SettingRefused("the camera's {} is no number", name);
  const auto bound = [&](auto function) {
    return static_cast<double>(read_feature(name, function, ARV_GC_INTEGER(node)));
  };
  return {bound(arv_gc_integer_get_min), bound(arv_gc_integer_get_max),
          std::max(bound(arv_gc_integer_get_inc), 1.0)};
}

std::string Features::text(const std::string& name) const {
  const Type kind = type(name);
  if (kind == Type::kFloat || kind == Type::kInteger) return fmt::to_string(number(name));
  if (kind == Type::kBoolean) {
    return read_feature(name, arv_device_get_boolean_feature_value, device_, name.c_str()) != 0
               ? "true"
               : "false";
  }
  const char* value =
      read_feature(name, arv_device_get_string_feature_value, device_, name.c_str());
  return value == nullptr ? "" : value;
}

double Features::set_number(const std::string& name, double value) {
  const Bounds range = bounds(name);
  if (!(value >= range.min && value <= range.max)) {
    throw SettingRefused("the camera's {} takes {:g} to {:g}, not {:g}{}", name, range.min,
                         range.max, value, explain(name));
  }
  Answer answer;
  if (range.step == 0) {
    arv_device_set_float_feature_value(device_, name.c_str(), value, answer.slot());
  } else {
    const double origin = range.step == 1 ? 0 : range.min;
    const double nearest = origin + std::round((value - origin) / range.step) * range.step;
    arv_device_set_integer_feature_value(
        device_, name.c_str(), std::llround(nearest > range.max ? nearest - range.step : nearest),
        answer.slot());
  }
  if (!answer.refused()) return number(name);
  throw SettingRefused("the camera refused {} = {:g}{}: {}", name, value, explain(name),
                       answer.reason());
}

void Features::set(const std::string& name, const std::string& value) {
  const Type kind = type(name);
  if (!has(name)) throw SettingRefused("the camera's {} is unavailable in its present state", name);
  if (ARV_IS_GC_COMMAND(arv_device_get_feature(device_, name.c_str()))) {
    if (value == "execute") return execute(name);
    throw SettingRefused("the camera's {0} is a command; write {0}=execute", name);
  }
  if (kind == Type::kOther) throw SettingRefused("the camera's {} holds no value", name);
  if (kind == Type::kBoolean && (value == "0" || value == "1")) {
    return set(name, value == "1" ? "true" : "false");
  }
  // What is right already is not written: many features are read-only in some models.
  if (text(name) == value) return;
  if (kind != Type::kFloat && kind != Type::kInteger) return set_choice(name, value);

  const double wanted = parse_feature_number(name, value);
  if (number(name) == wanted) return;
  const Bounds range = bounds(name);
  if (range.step > 0 && std::fmod(wanted - range.min, range.step) != 0) {
    throw SettingRefused("the camera's {} goes in steps of {:g} from {:g}, which misses {}", name,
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
    throw SettingRefused("the camera's {} takes {}, not {}", name, fmt::join(choices, ", "), value);
  }
  Answer answer;
  if (kind == Type::kBoolean) {
    arv_device_set_boolean_feature_value(device_, name.c_str(), value == "true", answer.slot());
  } else {
    arv_device_set_string_feature_value(device_, name.c_str(), value.c_str(), answer.slot());
  }
  if (answer.refused()) {
    throw SettingRefused("the camera refused {} = {}{}: {}", name, value, explain(name),
                         answer.reason());
  }
  if (const std::string found = text(name); found != value) throw_not_kept(name, value, found);
}

void Features::execute(const std::string& name) {
  Answer answer;
  arv_device_execute_command(device_, name.c_str(), answer.slot());
  if (answer.refused()) throw SettingRefused("the camera refused {}: {}", name, answer.reason());
}

void Features::throw_not_kept(const std::string& name, const std::string& wanted,
                              const std::string& found) const {
  throw SettingRefused("the camera's {} was set to {} but reads back as {}{}", name, wanted, found,
                       explain(name));
}

std::string Features::explain(const std::string& name) const {
  const std::string obstacle = obstacle_to_writing(name);
  return obstacle.empty() ? "" : fmt::format(" (it is {})", obstacle);
}

}  // namespace metarig::drivers
