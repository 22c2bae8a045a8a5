#include "drivers/oled/board.h"

namespace metarig::drivers {

std::optional<BoardOptions> read_board_options(const io::Config& table) {
  BoardOptions options;
  const auto port = table.path("port");
  options.dialect.data_letter = table.choice("data_letter", "J", {"J", "D"}).front();
  options.dialect.ascii = table.choice("encoding", "binary", {"binary", "ascii"}) == "ascii";
  for (const io::Config& write : table.tables("writes")) {
    const bool oled = write.choice("chip", std::nullopt, {"oled", "fpga"}) == "oled";
    const auto byte = [&](std::string_view key) {
      return static_cast<std::uint8_t>(write.integer(key, std::nullopt, {0, 255}));
    };
    options.writes.push_back(
        {oled ? BoardChip::kOled : BoardChip::kFpga, byte("register"), byte("value")});
  }
  const int gamma_table = table.integer("gamma_table", 0, {0, 3});
  if (table.has("gamma_table")) options.gamma_table = gamma_table;
  options.refresh_gamma = table.flag("refresh_gamma", options.refresh_gamma);
  options.read_adc = table.flag("read_adc", options.read_adc);
  options.timeout = table.duration("timeout_ms", options.timeout, {1, 60e3});

  if (port) {
    options.port = *port;
    return options;
  }
  if (!board_commands(options).empty()) table.reject("port", "is required to send anything");
  return std::nullopt;
}

std::string board_commands(const BoardOptions& options) {
  std::string bytes;
  const auto append = [&](char letter, int argument) {
    bytes += letter;
    bytes += options.dialect.ascii ? std::to_string(argument)
                                   : std::string(1, static_cast<char>(argument));
  };
  for (const RegisterWrite& write : options.writes) {
    bytes += static_cast<char>(write.chip);
    append('H', write.address);
    append(options.dialect.data_letter, write.value);
    bytes += 'W';
  }
  if (options.gamma_table) append('G', *options.gamma_table);
  if (options.refresh_gamma) bytes += 'U';
  if (options.read_adc) bytes += 'Q';
  return bytes;
}

}  // namespace metarig::drivers
