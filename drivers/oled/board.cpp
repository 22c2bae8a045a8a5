#include "drivers/oled/board.h"

namespace metarig::drivers {

std::optional<BoardOptions> read_board_options(const io::Config& table) {
  BoardOptions options;
  const auto port =
      table.path("port", "This is the serial device of the board, without which nothing is sent.");
  const std::string data_letter = table.choice(
      "data_letter", "J", {"J", "D"},
      "This is the letter that sends a data byte, which is \"J\" in the board manual's "
      "table and \"D\" in its example.");
  options.dialect.data_letter = data_letter.front();
  const std::string encoding =
      table.choice("encoding", "binary", {"binary", "ascii"},
                   "This says whether a command's argument is sent as one raw byte or as digits.");
  options.dialect.ascii = encoding == "ascii";
  for (const io::Config& write :
       table.tables("writes", "These are the registers to write, in order.")) {
    const bool oled = write.choice("chip", std::nullopt, {"oled", "fpga"},
                                   "This is the chip that holds the register.") == "oled";
    const auto byte = [&](std::string_view key, io::Help help) {
      return static_cast<std::uint8_t>(write.integer(key, std::nullopt, {0, 255}, help));
    };
    options.writes.push_back({oled ? BoardChip::kOled : BoardChip::kFpga,
                              byte("register", "This is the address of the register."),
                              byte("value", "This is the value to write into the register.")});
  }
  const int gamma_table =
      table.integer("gamma_table", 0, {0, 3},
                    "This is the gamma table that the board is to use. Default: left as it is.");
  if (table.has("gamma_table")) options.gamma_table = gamma_table;
  options.refresh_gamma =
      table.flag("refresh_gamma", options.refresh_gamma,
                 "This says whether to refresh the gamma table of the board's FPGA.");
  options.read_adc = table.flag("read_adc", options.read_adc,
                                "This says whether to ask for the board's A/D pin, whose reply is "
                                "the only proof that the link works.");
  options.timeout =
      table.duration("timeout_ms", options.timeout, {1, 60e3},
                     "This says how long sending to the board, or its reply, may take.");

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
