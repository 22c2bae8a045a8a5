#include "rigs/hardware/doctor.h"

#include <algorithm>
#include <fstream>

#include "drivers/genicam/aravis_camera.h"
#include "drivers/genicam/gige.h"
#include "drivers/genicam/usb.h"
#include "drivers/oled/video.h"
#include "io/error.h"

namespace metarig::rigs {
namespace {

using drivers::Transport;

std::optional<long> kernel_setting(const char* file) {
  long value = 0;
  return std::ifstream(file) >> value ? std::optional(value) : std::nullopt;
}

void examine_mode(const std::vector<drivers::VideoOutput>& outputs,
                  const drivers::DisplayOptions& panel, Diagnosis& diagnosis) {
  const std::string fix = fmt::format(
      "Give the microdisplay its own mode, unscaled; under X11: xrandr --output NAME --mode {}x{} "
      "--rate {:g} --scale 1x1. Name it in display.output.",
      panel.width_px, panel.height_px, panel.refresh_hz);
  try {
    const drivers::VideoOutput output = drivers::choose_output(outputs, panel);
    const bool fits = output.width_px == panel.width_px && output.height_px == panel.height_px;
    if (fits && output.may_refresh_at(panel.refresh_hz)) {
      diagnosis.working.push_back(fmt::format("output {} is in the panel's mode", output.number));
      return;
    }
    const std::string cause =
        fmt::format("output {} is not in the panel's mode, {}×{} at {:g} Hz", output.describe(),
                    panel.width_px, panel.height_px, panel.refresh_hz);
    diagnosis.problems.push_back({"display_mode", cause, fix, !fits});
  } catch (const io::Error& error) {
    diagnosis.problems.push_back({"display_mode", error.what(), fix});
  }
}

void examine_displays(const std::optional<HardwareOptions>& rig, Diagnosis& diagnosis) {
  try {
    const auto outputs =
        drivers::list_video_outputs(rig ? rig->display : drivers::DisplayOptions());
    for (const drivers::VideoOutput& output : outputs)
      diagnosis.displays.push_back(output.describe());
    if (rig) examine_mode(outputs, rig->display, diagnosis);
  } catch (const io::Error& error) {
    diagnosis.problems.push_back(
        {"video", error.what(),
         "Run in the desktop's session, or name its X server in display.x11_display. With no "
         "desktop, join the group video and set display.video_driver = \"kmsdrm\"."});
  }
}

void try_board(const drivers::BoardOptions& board, Diagnosis& diagnosis) {
  try {
    const auto reading = drivers::configure_board(board);
    diagnosis.working.push_back(
        reading ? fmt::format("the board answers; its A/D pin reads {}", *reading)
                : "the board's port opens (display.board.read_adc would ask it for an answer)");
  } catch (const io::Error& error) {
    diagnosis.problems.push_back(
        {"board", error.what(),
         "Check the board's power, its cable and display.board.port, and join the group dialout. "
         "The display also works without [display.board]."});
  }
}

void examine_usb_camera(const drivers::UsbCamera& camera, Diagnosis& diagnosis) {
  const std::string name =
      fmt::format("{:04x}:{:04x} at {}", camera.vendor_id, camera.product_id, camera.node);
  const std::string maker = camera.model.empty() ? ""
                                                 : fmt::format("{} {}, serial {}, ", camera.vendor,
                                                               camera.model, camera.serial);
  if (!camera.usb3_vision) {
    diagnosis.cameras.push_back(maker + name + ": USB video class, which metarig cannot drive");
    return;
  }
  diagnosis.cameras.push_back(
      fmt::format("{}{}: USB3 Vision, {} Mbit/s", maker, name, camera.link_mbit_s));
  if (!camera.permitted) {
    diagnosis.problems.push_back(
        {"usb_permission", "this user may not open the camera " + name,
         "Copy packaging/70-metarig.rules to /etc/udev/rules.d, join the group plugdev, log in "
         "again and replug the camera.",
         false});
  }
  if (camera.on_slow_link()) {
    diagnosis.problems.push_back(
        {"usb_link",
         fmt::format("the camera {} has a USB 2 link, of {} Mbit/s, too slow for its frame rate",
                     name, camera.link_mbit_s),
         "Use a USB 3 port and cable, with no hub between.", false});
  }
}

void examine_usb(Diagnosis& diagnosis) {
  constexpr long kKernelDefaultMb = 16;
  const std::vector<drivers::UsbCamera> cameras = drivers::list_usb_cameras();
  for (const drivers::UsbCamera& camera : cameras) examine_usb_camera(camera, diagnosis);
  const char* file = "/sys/module/usbcore/parameters/usbfs_memory_mb";
  const long limit_mb = kernel_setting(file).value_or(0);  // zero is no limit
  if (limit_mb == 0 || limit_mb > kKernelDefaultMb ||
      std::ranges::none_of(cameras, &drivers::UsbCamera::usb3_vision)) {
    return;
  }
  diagnosis.problems.push_back(
      {"usbfs_memory",
       fmt::format("all programs share {} MB for USB transfers; frames fail when it runs out",
                   limit_mb),
       fmt::format("As root: echo 256 > {}. To keep it, boot with usbcore.usbfs_memory_mb=256.",
                   file),
       false});
}

void examine_socket_buffer(const drivers::CameraOptions& camera, Diagnosis& diagnosis) {
  const auto limit = kernel_setting("/proc/sys/net/core/rmem_max");
  if (!limit || *limit >= camera.socket_buffer_bytes) return;
  diagnosis.problems.push_back(
      {"socket_buffer",
       fmt::format("the kernel allows a socket {} bytes and the camera's stream asks for {}, so "
                   "packets may be dropped",
                   *limit, camera.socket_buffer_bytes),
       fmt::format("As root: sysctl -w net.core.rmem_max={}. To keep it, put that setting in "
                   "/etc/sysctl.d.",
                   camera.socket_buffer_bytes),
       false});
}

bool list_gige(Diagnosis& diagnosis) {
  const std::vector<drivers::GigeCamera> cameras = drivers::discover_gige_cameras();
  for (const auto& [vendor, model, serial, address] : cameras) {
    diagnosis.cameras.push_back(
        fmt::format("{} {}, serial {}, at {}: GigE Vision", vendor, model, serial, address));
  }
  return !cameras.empty();
}

void try_frames(drivers::Camera& camera, const std::string& fix, Diagnosis& diagnosis) {
  constexpr int kFrames = 5;
  const drivers::CameraInfo info = camera.info();
  camera.set_exposure(std::clamp(io::Seconds(1e-3), info.min_exposure, info.max_exposure));
  int whole = 0;
  for (int i = 0; i < kFrames; ++i) {
    camera.expose();
    whole += camera.read_out().status == drivers::FrameStatus::kComplete ? 1 : 0;
  }
  const std::string outcome = fmt::format(
      "{}, serial {}, sent {} of {} frames whole, at {}×{} and {} bits", info.model, info.serial,
      whole, kFrames, info.region.width, info.region.height, info.bit_depth);
  if (whole == kFrames) return diagnosis.working.push_back(outcome);
  diagnosis.problems.push_back({"frames", outcome, fix, whole == 0});
}

void try_camera(drivers::CameraOptions options, Diagnosis& diagnosis) {
  const std::string fix =
      options.transport == Transport::kUsb3
          ? "Check the cable and camera.serial, and close other programs that use the camera."
          : "Check the camera's power and cable, and that its port has an address in the camera's "
            "subnet, no firewall, and an MTU of at least camera.packet_size_bytes. Close other "
            "programs that use the camera.";
  options.reconnect_timeout = {};
  try {
    const auto camera = drivers::open_aravis_camera(options);
    if (!options.address.empty()) {
      diagnosis.cameras.push_back(fmt::format("{}, serial {}, at {}: GigE Vision",
                                              camera->info().model, camera->info().serial,
                                              options.address));
    }
    try_frames(*camera, fix, diagnosis);
  } catch (const io::InputError& error) {
    diagnosis.problems.push_back({"camera_settings", error.what(), "Correct the table [camera]."});
  } catch (const io::Error& error) {
    diagnosis.problems.push_back({"camera", error.what(), fix});
  }
}

}  // namespace

bool Diagnosis::usable() const { return std::ranges::none_of(problems, &Problem::blocking); }

Diagnosis diagnose(const std::optional<HardwareOptions>& rig) {
  Diagnosis diagnosis;
  if (rig && rig->display.board) try_board(*rig->display.board, diagnosis);
  examine_displays(rig, diagnosis);
  examine_usb(diagnosis);
  if (!rig) {
    if (list_gige(diagnosis)) examine_socket_buffer({}, diagnosis);
    return diagnosis;
  }
  if (rig->camera.transport == Transport::kGigE) {
    if (rig->camera.address.empty()) list_gige(diagnosis);
    examine_socket_buffer(rig->camera, diagnosis);
  }
  try_camera(rig->camera, diagnosis);
  return diagnosis;
}

}  // namespace metarig::rigs
