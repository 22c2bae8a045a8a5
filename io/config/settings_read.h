#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <nlohmann/json.hpp>
#include <string>

#include "io/json.h"

namespace metarig::io {

// The settings that some readers took from a Config, as they resolved them. Whatever depends on
// those readers' results can be known by this, with no list of their keys.
class SettingsRead {
 public:
  struct Setting {  // NOLINT(bugprone-exception-escape): it misreads Json's noexcept members
    Json value;     // as stated; null if it is not, and an empty object for a table
    Json fallback;  // the reader's default; null if it has none
    bool presence_asked = false;  // stating the default may then have an effect of its own
    std::filesystem::path file;   // that the value names
  };

  // Of all that this thread reads during the call.
  static SettingsRead by(const std::function<void()>& readers);
  // For Config: where to note the reading of a dotted key; null when nobody listens.
  static Setting* note(const std::string& key);

  // Whether that key, or one below it, was asked for.
  bool reads(const std::string& key) const;

  // For a value that was changed after it was read.
  void replace(const std::string& key, const Json& value) { settings_[key].value = value; }

  // By dotted key, each value that is not the default. A file counts by its content, and 1.0 as 1.
  Json unusual() const;

 private:
  std::map<std::string, Setting> settings_;
};

}  // namespace metarig::io
