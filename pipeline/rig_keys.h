#pragma once

#include <string>

#include "io/config/settings_read.h"
#include "pipeline/rig_setup.h"

namespace metarig::pipeline {

// A rig file's settings, by who read them.
struct RigKeys {
  io::SettingsRead bench;
  io::SettingsRead design;  // with the layout
  io::SettingsRead calibration;
  io::SettingsRead capture;
  io::SettingsRead devices;
};

// False for a dotted key that this rig passes over, as a bridge does the table [simulation].
bool reaches_rig(const RigSetup& setup, const std::string& key);

}  // namespace metarig::pipeline
