#pragma once

#include <optional>
#include <string>
#include <vector>

#include "drivers/camera_options.h"
#include "drivers/genicam/features.h"
#include "drivers/genicam/maker_table.h"

namespace metarig::drivers {

// Makes the set-up's own writes: none to what the rig file leaves alone, and a refusal says how to
// get round it.
class SettingWriter {
 public:
  // `make` is the camera's maker and model.
  SettingWriter(Features& camera, const CameraOptions& options, std::string_view make);

  void set(const std::string& name, const std::string& value);
  // Returns the value read back.
  double set_number(const std::string& name, double value);
  // Skips what the camera lacks in its present state.
  void neutralise(const std::vector<NeutralSetting>& settings, bool before_format);

  // Whether the maker and model hold `part`, which is in lower-case letters and digits.
  bool is_made_by(const std::string& part) const { return make_.find(part) != std::string::npos; }

 private:
  void neutralise(const NeutralSetting& setting);
  std::optional<std::string> neutral_value(const NeutralSetting& setting) const;

  Features& camera_;
  const CameraOptions& options_;
  std::string make_;
};

}  // namespace metarig::drivers
