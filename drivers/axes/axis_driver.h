#pragma once

#include <string>
#include <vector>

#include "drivers/axis.h"
#include "io/config/config.h"

namespace metarig::drivers {

// One way to reach a stage or a wheel on a serial port.
struct AxisDriver {
  std::string name;  // the value of axes.NAME.driver
  bool has_slots = false;
  // Reads the keys of [axes.NAME] that are its own. The options hold all the others.
  OpenAxis (*read)(const io::Config& table, const AxisOptions& options) = nullptr;
};

const std::vector<AxisDriver>& axis_drivers();

// A position as a device's whole counts. Throws SettingRefused for one that 32 bits cannot hold.
int whole_counts(double counts);

}  // namespace metarig::drivers
