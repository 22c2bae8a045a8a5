#pragma once

#include <arv.h>

#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace metarig::drivers {

// The nodes that `node` points to by elements with this tag, such as "pValue".
std::vector<ArvGcNode*> linked_nodes(ArvGcNode* node, std::string_view tag);

// A camera's GenICam features, by name. Aravis checks no range and reads nothing back, so this
// does both. What the camera does not offer or take is a SettingRefused, and only a camera that
// does not answer is a DeviceError.
class Features {
 public:
  enum class Type { kEnumeration, kBoolean, kFloat, kInteger, kText, kOther };
  struct Bounds {
    double min = 0;
    double max = 0;
    double step = 0;  // zero for a float
  };

  explicit Features(ArvDevice* device) : device_(device) {}

  // The maker that its description names.
  std::string author() const;
  // All that its description lists, whether or not this model has them.
  std::vector<std::string> names() const;
  // Whether its description has a feature of that name. A category is none.
  bool describes(const std::string& name) const;
  // Whether the camera has it, in its present state.
  bool has(const std::string& name) const;
  // "unavailable", "read-only" or "locked"; empty if it may be written.
  std::string obstacle_to_writing(const std::string& name) const;
  bool writable(const std::string& name) const { return obstacle_to_writing(name).empty(); }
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
  // Of any type. Fails unless the camera then reads back `value`. A command takes "execute".
  void set(const std::string& name, const std::string& value);
  void execute(const std::string& name);

 private:
  void set_choice(const std::string& name, const std::string& value);
  [[noreturn]] void throw_not_kept(const std::string& name, const std::string& wanted,
                                   const std::string& found) const;
  // " (it is locked)", or nothing.
  std::string explain(const std::string& name) const;

  ArvDevice* device_;
};

}  // namespace metarig::drivers
