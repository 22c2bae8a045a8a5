#include "drivers/genicam/aravis_camera.h"
#include "drivers/oled/sdl_display.h"
#include "io/error.h"
#include "rigs/backend.h"
#include "rigs/device_rig.h"
#include "rigs/hardware/hardware_options.h"

namespace metarig::rigs {
namespace {

// Two rig files that mean one device should give it one name. A display is named by its X server
// alone, since one file may choose an output that another finds by its size.
std::vector<std::string> hardware_device_names(const HardwareOptions& options) {
  const drivers::CameraOptions& camera = options.camera;
  const drivers::DisplayOptions& display = options.display;
  const bool usb = camera.transport == drivers::Transport::kUsb3;
  const std::string& which = camera.address.empty() ? camera.serial : camera.address;
  const auto spaced = [](const std::string& word) { return word.empty() ? "" : " " + word; };
  std::vector<std::string> names{
      fmt::format("{} camera{}", usb ? "USB3 Vision" : "GigE Vision", spaced(which)),
      "display" + spaced(display.x11_display)};
  if (display.board) names.push_back("serial port " + display.board->port.string());
  return names;
}

}  // namespace

HardwareOptions read_hardware_options(const io::Config& rig, const optics::Bench& bench) {
  const optics::Panel& panel = bench.display;
  const optics::Sensor& sensor = bench.camera;
  HardwareOptions options{
      .display =
          drivers::read_display_options(rig.table("display"), {.width_px = panel.width_px,
                                                               .height_px = panel.height_px,
                                                               .refresh_hz = panel.refresh_hz}),
      .camera = drivers::read_camera_options(rig.table("camera"), {.width_px = sensor.width_px,
                                                                   .height_px = sensor.height_px,
                                                                   .bit_depth = sensor.bit_depth}),
      .emulated = rig.has("emulation")};
  // Both tables are the emulator's, and are not opened here.
  if (rig.has("simulation") && !options.emulated) {
    rig.reject("simulation", "has no meaning for hardware, unless [emulation] is there too");
  }
  return options;
}

Backend read_hardware_backend(const io::Config& rig, const optics::Bench& bench) {
  const HardwareOptions options = read_hardware_options(rig, bench);
  const auto open = [options, panel = bench.display](const optics::Mask* /*mask*/) {
    return make_device_rig({.clock = std::make_shared<drivers::SteadyClock>(),
                            .display = drivers::open_sdl_display(options.display),
                            .camera = drivers::open_aravis_camera(options.camera),
                            .simulated = options.emulated},
                           panel);
  };
  return {.simulated = options.emulated, .devices = hardware_device_names(options), .open = open};
}

}  // namespace metarig::rigs
