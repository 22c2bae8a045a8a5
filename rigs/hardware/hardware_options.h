#pragma once

#include "drivers/camera_options.h"
#include "drivers/oled/display_options.h"
#include "io/config/config.h"
#include "optics/bench.h"

namespace metarig::rigs {

struct HardwareOptions {
  drivers::DisplayOptions display;
  drivers::CameraOptions camera;
  // The file has a table [emulation]: `metarig emulate` plays these devices.
  bool emulated = false;
};

HardwareOptions read_hardware_options(const io::Config& rig, const optics::Bench& bench);

}  // namespace metarig::rigs
