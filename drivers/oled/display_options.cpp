#include "drivers/oled/display_options.h"

namespace metarig::drivers {

DisplayOptions read_display_options(const io::Config& table, DisplayOptions options) {
  const auto unless_auto = [&](std::string_view key, const std::vector<std::string>& choices) {
    const std::string choice = table.choice(key, "auto", choices);
    return choice == "auto" ? "" : choice;
  };
  options.output = table.text("output", "");
  options.video_driver = unless_auto("video_driver", {"auto", "x11", "wayland", "kmsdrm"});
  options.renderer = unless_auto("renderer", {"auto", "opengl", "opengles2", "software"});
  options.x11_display = table.text("x11_display", "");
  options.timeout = table.duration("timeout_s", options.timeout, {0.1, 600});
  options.board = read_board_options(table.table("board"));
  return options;
}

}  // namespace metarig::drivers
