#include <cstdint>

#include "drivers/oled/board.h"
#include "drivers/serial_link.h"

namespace metarig::drivers {

std::optional<int> configure_board(const BoardOptions& options) {
  SerialLink link({.subject = "the display's board",
                   .port = options.port,
                   .baud = 38400,
                   .timeout = options.timeout});
  link.send(board_commands(options));
  if (!options.read_adc) return std::nullopt;
  return link.await([&bytes = link.received()]() -> std::optional<int> {
    if (bytes.size() < 2) return std::nullopt;
    return static_cast<std::uint8_t>(bytes[0]) << 8 | static_cast<std::uint8_t>(bytes[1]);
  });
}

}  // namespace metarig::drivers
