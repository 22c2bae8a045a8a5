#pragma once

#include <memory>

#include "drivers/bit_alignment.h"
#include "optics/bench.h"
#include "rigs/rig.h"

namespace metarig::rigs {

struct Devices {
  std::shared_ptr<drivers::Clock> clock;
  std::unique_ptr<drivers::Display> display;
  std::unique_ptr<drivers::Camera> camera;
  bool simulated = false;
  drivers::BitAlignment bit_alignment = drivers::BitAlignment::kUnknown;  // else judged from frames
  std::shared_ptr<Axes> axes;                                             // may be null
};

// Joins open devices, real or simulated, into a rig. Throws InputError for a display whose pixels
// are not the panel's.
std::unique_ptr<Rig> make_device_rig(Devices devices, const optics::Panel& panel);

}  // namespace metarig::rigs
