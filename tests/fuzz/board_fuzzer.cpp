#include "emulation/board.h"
#include "tests/fuzz/input_folder.h"

// The first byte chooses the dialect, and the rest arrives on the emulated board's serial line.
void metarig::tests::fuzz(std::string_view bytes) {
  if (bytes.empty()) return;
  static const InputFolder folder;
  static emulation::EmulatedBoard board(folder / "port", {});
  board.thread_ = {};
  board.dialect_ = {(bytes[0] & 1) != 0 ? 'J' : 'D', (bytes[0] & 2) != 0};
  board.state_ = {};
  bytes.remove_prefix(1);

  for (const char byte : bytes) board.take(byte);
  board.finish_argument();
  const emulation::BoardState state = board.state();
  expect(state.received == bytes && state.gamma_table.value_or(0) >= 0);
  expect(state.writes.size() + state.gamma_refreshes + state.unknown_letters <= bytes.size());
}
