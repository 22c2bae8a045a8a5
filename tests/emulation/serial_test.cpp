#include <fcntl.h>

#include <cstdlib>

#include "drivers/device_error.h"
#include "emulation/board.h"
#include "tests/emulation/fixtures.h"

namespace metarig::emulation {
namespace {

using drivers::BoardChip;

TEST_SUITE_BEGIN("serial");

TEST_CASE("the named registers are written, in each reading of the manual") {
  drivers::BoardDialect dialect;
  SUBCASE("raw bytes") {}
  SUBCASE("digits") { dialect = {'D', true}; }
  const tests::Scratch folder;
  const EmulatedBoard board(folder / "board", dialect);
  // Values that a terminal would rewrite or swallow, and that look like commands.
  const std::vector<drivers::RegisterWrite> writes{{BoardChip::kOled, 3, 81},
                                                   {BoardChip::kFpga, '\n', '\r'},
                                                   {BoardChip::kOled, 0x13, 0},
                                                   {BoardChip::kFpga, 'W', 255}};
  const auto reading = drivers::configure_board({.port = folder / "board",
                                                 .dialect = dialect,
                                                 .writes = writes,
                                                 .gamma_table = 3,
                                                 .refresh_gamma = true,
                                                 .read_adc = true,
                                                 .timeout = kPatience});
  CHECK(reading == EmulatedBoard::kAdcReading);
  const BoardState state = board.state();
  CHECK(state.writes == writes);
  CHECK(state.gamma_table == 3);
  CHECK(state.gamma_refreshes == 1);
  CHECK(state.unknown_letters == 0);
}

TEST_CASE("a port alone makes the driver send nothing") {
  const tests::Scratch folder;
  const EmulatedBoard board(folder / "board", {});
  CHECK_FALSE(drivers::configure_board({.port = folder / "board", .timeout = kPatience}));
  drivers::configure_board({.port = folder / "board", .read_adc = true, .timeout = kPatience});
  CHECK(board.state().received == "Q");
}

TEST_CASE("a silent board and a missing port are errors that name the port") {
  const io::Descriptor silent(posix_openpt(O_RDWR | O_NOCTTY));
  REQUIRE(unlockpt(silent.get()) == 0);
  drivers::BoardOptions options{
      .port = ptsname(silent.get()), .read_adc = true, .timeout = std::chrono::milliseconds(300)};
  CHECK_FAILS_WITH(drivers::configure_board(options), drivers::DeviceError, "within 300 ms");

  const tests::Scratch folder;
  options.port = folder / "absent";
  CHECK_FAILS_WITH(drivers::configure_board(options), drivers::DeviceError, "absent: No such file");
}

TEST_CASE("the emulator never takes the place of another file") {
  const tests::Scratch folder;
  CHECK_FAILS_WITH(EmulatedBoard(folder.write("port", "mine"), {}), io::InputError, "exists");
  CHECK(io::read_file(folder / "port", 16) == "mine");
}

TEST_SUITE_END();

}  // namespace
}  // namespace metarig::emulation
