#include "drivers/oled/display_options.h"

namespace metarig::drivers {

DisplayOptions read_display_options(const io::Config& table, DisplayOptions options) {
  const auto unless_auto = [&](std::string_view key, const std::vector<std::string>& choices,
                               io::Help help) {
    const std::string choice = table.choice(key, "auto", choices, help);
    return choice == "auto" ? "" : choice;
  };
  options.output = table.text(
      "output", "",
      "This is the video output of a real panel, by its number (\"1\"), its connector (\"HDMI-1\") "
      "or a part of its name, as `doctor` lists them. Default: the only one in the panel's mode.");
  options.video_driver = unless_auto(
      "video_driver", {"auto", "x11", "wayland", "kmsdrm"},
      "This is the window system that drives a real panel; \"kmsdrm\" needs no desktop.");
  options.renderer = unless_auto("renderer", {"auto", "opengl", "opengles2", "software"},
                                 "This says how pictures are drawn on a real panel; \"software\" "
                                 "cannot wait for the true refresh.");
  options.x11_display = table.text(
      "x11_display", "",
      "This is the X server of a real panel, such as \":0\". Default: the one in `$DISPLAY`.");
  options.timeout = table.duration("timeout_s", options.timeout, {0.1, 600},
                                   "This says how long a real panel may take to show a picture.");
  options.board = read_board_options(table.table("board",
                                                 "These commands are sent to the driver board of a "
                                                 "real eMagin panel when the display is opened."));
  return options;
}

}  // namespace metarig::drivers
