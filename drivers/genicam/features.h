#pragma once

#include <arv.h>

#include <initializer_list>
#include <optional>
#include <string>
#include <vector>

namespace metarig::drivers {

// A camera's GenICam features, by name. Aravis checks no range and reads nothing back, so this
// does both. A value that the camera does not offer is an InputError.
class Features {
 public:
  enum class Type { kEnumeration, kBoolean, kFloat, kInteger, kText, kOther };
  struct Bounds {
    double min = 0;
    double max = 0;
    double step = 0;  // zero for a float
  };

  explicit Features(ArvDevice* device) : device_(device) {}

  // Whether the camera has it, in its present state.
  bool has(const std::string& name) const;
  std::optional<std::string> first_of(std::initializer_list<const char*> names) const;
  Type type(const std::string& name) const;
  // Empty for a feature that is absent, or no enumeration.
  std::vector<std::string> entries(const std::string& name) const;
  bool offers(const std::string& name, std::string_view entry) const;

  double number(const std::string& name) const;
  Bounds bounds(const std::string& name) const;
  // Of any type; a boolean is "true" or "false".
  std::string text(const std::string& name) const;

  // Returns the value read back, which the camera may have rounded.
  double set_number(const std::string& name, double value);
  // Of any type. Fails unless the camera then reads back `value`.
  void set(const std::string& name, const std::string& value);
  void execute(const std::string& name);

 private:
  void set_choice(const std::string& name, const std::string& value);

  ArvDevice* device_;
};

}  // namespace metarig::drivers
