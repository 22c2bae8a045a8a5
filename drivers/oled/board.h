#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "io/config/config.h"

// The serial link of eMagin's design reference board. Its manual gives no register map, no
// acknowledgement, and only one reply, so nothing is sent but what the rig file names.
namespace metarig::drivers {

enum class BoardChip : char { kOled = 'O', kFpga = 'F' };

struct RegisterWrite {
  BoardChip chip = BoardChip::kOled;
  std::uint8_t address = 0;
  std::uint8_t value = 0;

  bool operator==(const RegisterWrite&) const = default;
};

// The manual contradicts itself on both.
struct BoardDialect {
  char data_letter = 'J';
  bool ascii = false;  // decimal digits, or else one raw byte
};

struct BoardOptions {
  std::filesystem::path port;
  BoardDialect dialect;
  std::vector<RegisterWrite> writes;
  std::optional<int> gamma_table;
  bool refresh_gamma = false;
  // The only request with a documented reply, and so the only proof that the board listens.
  bool read_adc = false;
  io::Seconds timeout{1};
};

// From the table [display.board]; nothing when that names no port.
std::optional<BoardOptions> read_board_options(const io::Config& table);

// All that is sent for these options.
std::string board_commands(const BoardOptions& options);

// Sends them within the timeout. Returns the A/D reading, if that was asked for.
std::optional<int> configure_board(const BoardOptions& options);

}  // namespace metarig::drivers
