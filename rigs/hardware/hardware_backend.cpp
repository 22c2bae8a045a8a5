#include <cstdlib>

#include "drivers/camera_protocol.h"
#include "drivers/oled/sdl_display.h"
#include "drivers/oled/x11_outputs.h"
#include "io/error.h"
#include "rigs/axes/axes.h"
#include "rigs/backend.h"
#include "rigs/bridge/bridged_axis.h"
#include "rigs/device_rig.h"
#include "rigs/hardware/hardware_options.h"
#include "rigs/hardware/single_devices.h"

namespace metarig::rigs {
namespace {

drivers::DisplayOptions read_hardware_display(const io::Config& rig, const optics::Panel& panel) {
  return drivers::read_display_options(
      rig.table("display"),
      {.width_px = panel.width_px, .height_px = panel.height_px, .refresh_hz = panel.refresh_hz});
}

drivers::CameraOptions read_hardware_camera(const io::Config& rig, const optics::Sensor& sensor) {
  return drivers::read_camera_options(
      rig.table("camera"),
      {.width_px = sensor.width_px, .height_px = sensor.height_px, .bit_depth = sensor.bit_depth});
}

// Both tables are the emulator's, and are not opened here.
bool is_emulated(const io::Config& rig) {
  if (rig.has("simulation") && !rig.has("emulation")) {
    rig.reject("simulation", "has no meaning for hardware, unless [emulation] is there too");
  }
  return rig.has("emulation");
}

std::string after_space(const std::string& word) { return word.empty() ? "" : " " + word; }

}  // namespace

void add_serial_port(const std::filesystem::path& port, Backend& backend) {
  backend.devices.push_back("serial port " + port.string());
  backend.identities.emplace_back([port] {
    std::error_code absent;
    const std::string node = std::filesystem::canonical(port, absent);
    return absent ? "" : "serial port " + node;
  });
}

// A display is named by its X server alone, since one file may choose an output that another finds
// by its size.
OpenDisplay add_hardware_display(const io::Config& rig, const optics::Bench& bench,
                                 Backend& backend) {
  const drivers::DisplayOptions options = read_hardware_display(rig, bench.display);
  backend.devices.push_back("display" + after_space(options.x11_display));
  backend.identities.emplace_back([named = options.x11_display] {
    const char* inherited = std::getenv("DISPLAY");
    const std::string server = named.empty() && inherited != nullptr ? inherited : named;
    return "display" + after_space(drivers::x11_server_name(server));
  });
  if (options.board) add_serial_port(options.board->port, backend);
  return [options] { return drivers::open_sdl_display(options); };
}

OpenCamera add_hardware_camera(const io::Config& rig, const optics::Bench& bench,
                               Backend& backend) {
  const drivers::CameraOptions options = read_hardware_camera(rig, bench.camera);
  const drivers::CameraProtocol& protocol = drivers::protocol_of(options);
  const std::string kind = protocol.title + " camera";
  backend.devices.push_back(
      kind + after_space(options.address.empty() ? options.serial : options.address));
  if (protocol.identify) {
    backend.identities.emplace_back([options, kind, identify = protocol.identify] {
      const std::string serial = identify(options);
      return serial.empty() ? "" : kind + after_space(serial);
    });
  }
  return [options] { return drivers::open_camera(options); };
}

HardwareOptions read_hardware_options(const io::Config& rig, const optics::Bench& bench) {
  return {.display = read_hardware_display(rig, bench.display),
          .camera = read_hardware_camera(rig, bench.camera),
          .emulated = is_emulated(rig)};
}

Backend read_hardware_backend(const io::Config& rig, const optics::Bench& bench) {
  Backend backend;
  const OpenCamera open_camera = add_hardware_camera(rig, bench, backend);
  const OpenDisplay open_display = add_hardware_display(rig, bench, backend);
  backend.simulated = is_emulated(rig);
  backend.axes = read_axes(rig, false);
  add_axis_ports(backend);
  const std::optional<BridgeOptions> bridge = add_bridge_for_axes(rig, backend);
  backend.open = [open_display, open_camera, emulated = backend.simulated, bridge,
                  axes = backend.axes, alignment = drivers::read_bit_alignment(rig.table("camera")),
                  panel = bench.display](const optics::Mask* /*mask*/) {
    Devices devices{.clock = std::make_shared<drivers::SteadyClock>(),
                    .simulated = emulated,
                    .bit_alignment = alignment};
    devices.display = open_display();
    devices.camera = open_camera();
    const auto program = bridge ? std::make_shared<BridgeProgram>(*bridge, 0, 0) : nullptr;
    devices.axes = make_axes(with_bridged_axes(axes, program), devices.clock);
    return make_device_rig(std::move(devices), panel);
  };
  return backend;
}

}  // namespace metarig::rigs
