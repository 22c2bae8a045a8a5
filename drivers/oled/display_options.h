#pragma once

#include <optional>
#include <string>

#include "drivers/oled/board.h"
#include "io/config/config.h"

namespace metarig::drivers {

// A microdisplay that is one of this machine's monitors.
struct DisplayOptions {
  // The panel's own mode.
  int width_px = 1280;
  int height_px = 1024;
  double refresh_hz = 60;

  // An output's number, its connector, or a part of its name. Else the only output in the panel's
  // mode.
  std::string output;
  // Each is empty to leave the choice to SDL and the environment.
  std::string video_driver;
  std::string renderer;
  std::string x11_display;

  io::Seconds timeout{5};
  std::optional<BoardOptions> board;
};

// From the table [display]. `options` brings the panel's mode.
DisplayOptions read_display_options(const io::Config& table, DisplayOptions options);

}  // namespace metarig::drivers
