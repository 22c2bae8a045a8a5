#pragma once

#include <filesystem>
#include <functional>
#include <memory>

#include "rigs/backend.h"

// The hardware back-end's display and camera, one at a time, for a back-end that has the other.
// Each reads its table of the rig file, adds the device to those that `backend` locks, and returns
// what opens it, under supervision.
namespace metarig::rigs {

using OpenDisplay = std::function<std::unique_ptr<drivers::Display>()>;
using OpenCamera = std::function<std::unique_ptr<drivers::Camera>()>;

OpenDisplay add_hardware_display(const io::Config& rig, const optics::Bench& bench,
                                 Backend& backend);
OpenCamera add_hardware_camera(const io::Config& rig, const optics::Bench& bench, Backend& backend);

// Only locks it, under whatever name a rig file reaches it.
void add_serial_port(const std::filesystem::path& port, Backend& backend);

}  // namespace metarig::rigs
