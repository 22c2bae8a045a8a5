#include <algorithm>
#include <cmath>

#include "drivers/axes/axis_driver.h"
#include "drivers/serial_link.h"
#include "tests/fuzz/fuzzer.h"

namespace {

std::string_view still_to_come;

}  // namespace

// In place of a port: the input arrives in pieces, each of which ends before a byte 0xFE.
namespace metarig::drivers {

struct SerialLink::Port {};

SerialLink::SerialLink(const SerialOptions& options)
    : name_(options.subject), timeout_(options.timeout) {}
SerialLink::~SerialLink() = default;

void SerialLink::send(std::string_view /*bytes*/) {}

bool SerialLink::receive(io::Seconds /*wait*/) {
  if (still_to_come.empty()) return false;
  const std::string_view piece = still_to_come.substr(0, still_to_come.find('\xFE'));
  received_ += piece;
  still_to_come.remove_prefix(std::min(piece.size() + 1, still_to_come.size()));
  return true;
}

}  // namespace metarig::drivers

// The first byte chooses the driver, and the rest is all that its device says.
void metarig::tests::fuzz(std::string_view bytes) {
  if (bytes.empty()) return;
  const auto& all = drivers::axis_drivers();
  const drivers::AxisDriver& driver = all[static_cast<std::uint8_t>(bytes[0]) % all.size()];
  still_to_come = bytes.substr(1);
  static const io::Config table =
      io::Config::parse("travel_per_turn_um = 1000\ncounts_per_um = 34.304", "rig");
  drivers::AxisOptions options;
  options.unit = "um";
  if (driver.has_slots) options.slots = {"a", "b"};
  try {
    const std::unique_ptr<drivers::Axis> axis = driver.read(table, options)();
    expect(std::isfinite(axis->status().position));
    axis->start_move(2);
    expect(std::isfinite(axis->status().position));
    axis->stop();
    axis->start_homing();
    expect(std::isfinite(axis->status().position));
  } catch (const drivers::DeviceError& lost) {
    expect(*lost.what() != '\0');
  }
}
