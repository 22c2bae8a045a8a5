#pragma once

#include <filesystem>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "drivers/oled/board.h"
#include "emulation/pseudo_terminal.h"

namespace metarig::emulation {

struct BoardState {
  std::string received;  // every byte
  std::vector<drivers::RegisterWrite> writes;
  std::optional<int> gamma_table;
  int gamma_refreshes = 0;
  int unknown_letters = 0;
};

// eMagin's reference board on a pseudo-terminal. It takes the documented commands, and gives the
// one documented reply. Its registers have no effect, as none is documented.
class EmulatedBoard {
 public:
  static constexpr int kAdcReading = 0x02A7;

  // `port` becomes a link to the terminal, until destruction.
  EmulatedBoard(std::filesystem::path port, drivers::BoardDialect dialect);

  BoardState state() const;

 private:
  void serve(const std::stop_token& stop);
  void take(std::uint8_t byte);
  void finish_argument();
  void obey(char letter);

  drivers::BoardDialect dialect_;
  PseudoTerminal line_;

  mutable std::mutex mutex_;  // for all below
  BoardState state_;
  drivers::RegisterWrite next_write_;
  char awaiting_ = 0;  // the letter whose argument is due
  std::optional<int> argument_;

  std::jthread thread_;
};

}  // namespace metarig::emulation
