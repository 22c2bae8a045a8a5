#include "rigs/hardware/doctor.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "drivers/device_error.h"
#include "drivers/oled/sdl_display.h"
#include "drivers/oled/video.h"
#include "io/error.h"

namespace metarig::rigs {
namespace {

void examine_refresh(drivers::DisplayOptions panel, Diagnosis& diagnosis) {
  constexpr double kTolerance = 0.02;
  panel.board.reset();
  const drivers::DisplayInfo display = drivers::open_sdl_display(panel)->info();
  const double measured_hz = display.measured_refresh_hz.value_or(0);
  if (display.width_px != display.output_width_px ||
      display.height_px != display.output_height_px) {
    diagnosis.problems.push_back({"display_scaling", "the desktop resamples " + display.name,
                                  "Set this output's scaling to 100 %."});
  } else if (measured_hz == 0) {
    diagnosis.problems.push_back(
        {"vertical_sync", display.name + " has no vertical sync, so a timer paces its pictures",
         "Set display.renderer = \"opengl\", with a graphics driver that waits for the refresh. "
         "Without it, pictures take up to a refresh longer to settle, which calibration measures.",
         false});
  } else if (std::abs(measured_hz / panel.refresh_hz - 1) > kTolerance) {
    diagnosis.problems.push_back(
        {"vertical_sync",
         fmt::format("{} takes {:.1f} pictures a second, but display.refresh_hz = {:g}",
                     display.name, measured_hz, panel.refresh_hz),
         "Correct display.refresh_hz. If it is right, the graphics driver follows another monitor: "
         "make the microdisplay the primary output.",
         false});
  } else {
    diagnosis.working.push_back(
        fmt::format("pictures follow the vertical sync, measured at {:.1f} Hz", measured_hz));
  }
}

void examine_mode(const std::vector<drivers::VideoOutput>& outputs,
                  const drivers::DisplayOptions& panel, Diagnosis& diagnosis) {
  const std::string fix = fmt::format(
      "Give the microdisplay its own mode, unscaled; under X11: xrandr --output NAME --mode {}x{} "
      "--rate {:g} --scale 1x1. Name it in display.output.",
      panel.width_px, panel.height_px, panel.refresh_hz);
  try {
    const drivers::VideoOutput output = drivers::choose_output(outputs, panel);
    if (!output.resampling.empty()) {
      return diagnosis.problems.push_back(
          {"display_scaling",
           fmt::format("the desktop resamples output {} from {}", output.describe(),
                       output.resampling),
           fmt::format("Run xrandr --output {} --scale 1x1.", output.connector)});
    }
    const bool fits = output.width_px == panel.width_px && output.height_px == panel.height_px;
    if (fits && output.may_refresh_at(panel.refresh_hz)) {
      diagnosis.working.push_back(fmt::format("output {} is in the panel's mode", output.number));
      return examine_refresh(panel, diagnosis);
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

// Those of the rig's protocol, or of all.
drivers::CameraSurvey survey_cameras(const std::optional<HardwareOptions>& rig) {
  drivers::CameraSurvey all;
  for (const drivers::CameraProtocol& protocol : drivers::camera_protocols()) {
    if (!protocol.survey || (rig && &protocol != &drivers::protocol_of(rig->camera))) continue;
    const auto [cameras, problems] = protocol.survey(rig ? &rig->camera : nullptr);
    all.cameras.insert(all.cameras.end(), cameras.begin(), cameras.end());
    all.problems.insert(all.problems.end(), problems.begin(), problems.end());
  }
  return all;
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
      "{}, serial {}, sent {} of {} frames whole, at {}×{} and {} bits; it exposes for {:g} ms to "
      "{:g} s",
      info.model, info.serial, whole, kFrames, info.region.width, info.region.height,
      info.bit_depth, io::to_ms(info.min_exposure), info.max_exposure.count());
  if (whole == kFrames) return diagnosis.working.push_back(outcome);
  diagnosis.problems.push_back({"frames", outcome, fix, whole == 0});
}

void try_camera(drivers::CameraOptions options, Diagnosis& diagnosis) {
  const drivers::CameraProtocol& protocol = drivers::protocol_of(options);
  options.reconnect_timeout = {};
  try {
    const auto camera = drivers::open_camera(options);
    if (diagnosis.cameras.empty()) {
      const std::string place = options.address.empty() ? "" : ", at " + options.address;
      diagnosis.cameras.push_back(fmt::format("{}, serial {}{}: {}", camera->info().model,
                                              camera->info().serial, place, protocol.title));
    }
    try_frames(*camera, protocol.advice, diagnosis);
  } catch (const drivers::DeviceError& error) {
    diagnosis.problems.push_back({"camera", error.what(), protocol.advice});
  } catch (const io::InputError& error) {
    diagnosis.problems.push_back({"camera_settings", error.what(),
                                  "Correct the table [camera]. `metarig doctor --report FILE` "
                                  "lists the camera's features."});
  } catch (const io::Error& error) {
    diagnosis.problems.push_back(
        {"camera", error.what(),
         "The camera answers, but not as it should. `metarig doctor --report FILE` writes what a "
         "maintainer needs."});
  }
}

}  // namespace

bool Diagnosis::usable() const { return std::ranges::none_of(problems, &Problem::blocking); }

Diagnosis diagnose(const std::optional<HardwareOptions>& rig) {
  Diagnosis diagnosis;
  if (rig && rig->display.board) try_board(*rig->display.board, diagnosis);
  examine_displays(rig, diagnosis);
  const auto [cameras, problems] = survey_cameras(rig);
  for (const drivers::FoundCamera& camera : cameras) diagnosis.cameras.push_back(camera.label);
  diagnosis.problems.insert(diagnosis.problems.end(), problems.begin(), problems.end());
  if (rig) try_camera(rig->camera, diagnosis);
  return diagnosis;
}

io::Json describe_cameras(const std::optional<HardwareOptions>& rig) {
  io::Json descriptions = io::Json::array();
  std::vector<drivers::FoundCamera> cameras;
  if (rig) {
    cameras.push_back({"the rig's camera", rig->camera});
  } else {
    cameras = survey_cameras(rig).cameras;
  }
  for (const auto& [label, options] : cameras) {
    const drivers::CameraProtocol& protocol = drivers::protocol_of(options);
    io::Json description{{"camera", label}, {"transport", protocol.transport}};
    try {
      if (protocol.describe) description.update(protocol.describe(options));
    } catch (const io::Error& error) {
      description["error"] = error.what();
    }
    descriptions.push_back(description);
  }
  return descriptions;
}

}  // namespace metarig::rigs
