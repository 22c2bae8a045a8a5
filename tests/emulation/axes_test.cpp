#include "rigs/axes/axes.h"

#include <cmath>
#include <map>
#include <optional>

#include "drivers/axes/apt_message.h"
#include "drivers/axes/axis_driver.h"
#include "emulation/axes/emulated_axes.h"
#include "rigs/axes/axis_conformance.h"
#include "tests/support/support.h"

namespace metarig::emulation {
namespace {

// What each driver needs in its table. A new driver gets its line here.
const std::map<std::string, std::string> kAxisTables = {
    {"zaber",
     "min_um = -1000\nmax_um = 1000\norigin_um = 5000\ntravel_per_turn_um = 609.6\ndevice = 2"},
    {"apt", "min_um = -1000\nmax_um = 1000\ncounts_per_um = 34.304"},
    {"fw102c", "slots = ['a', 'b', 'c', 'd']"},
};

// One emulated device, and the axis `it` on its real driver.
struct AxisOnEmulator {
  explicit AxisOnEmulator(const std::string& driver, const std::vector<std::string>& settings = {},
                          double speed_um_per_s = 20000)
      : rig(io::Config::load(
            folder.write("rig.toml", fmt::format("[axes.it]\ndriver = '{}'\nport = 'port'\n{}",
                                                 driver, kAxisTables.at(driver))))) {
    for (const std::string& setting : settings) rig.set(setting);
    rigs::Truth truth;
    truth.axes = {30, speed_um_per_s, io::Seconds(0.02)};
    emulated.emplace(rig, truth, read_axis_mishaps(rig));
    axes.emplace(rigs::read_axes(rig, false), clock);
  }

  double move(double target, const io::Progress& progress = {}) {
    return axes->move("it", target, progress);
  }
  AxisLog log() const { return emulated->logs().at("it"); }

  tests::Scratch folder;
  io::Config rig;
  std::shared_ptr<drivers::Clock> clock = std::make_shared<drivers::SteadyClock>();
  std::optional<EmulatedAxes> emulated;
  std::optional<rigs::Axes> axes;
};

template <typename Test>
void for_each_stage(const Test& test) {
  for (const drivers::AxisDriver& driver : drivers::axis_drivers()) {
    CAPTURE(driver.name);
    if (!driver.has_slots) test(driver.name);
  }
}

}  // namespace

TEST_SUITE("axes") {
  TEST_CASE("every driver passes the axes' conformance test") {
    for (const drivers::AxisDriver& driver : drivers::axis_drivers()) {
      AxisOnEmulator bench(driver.name, {}, 4000);
      for (const auto& result : rigs::run_axis_conformance(*bench.axes, "it", *bench.clock)) {
        CAPTURE(driver.name);
        CAPTURE(result.name);
        CHECK(result.failure == "");
        CHECK((driver.has_slots || result.skipped.empty()));
      }
      CHECK(bench.log().homings == 0);
    }
  }

  TEST_CASE("APT messages have the bytes of Thorlabs' protocol") {
    namespace apt = drivers::apt;
    using std::string_literals::operator""s;
    CHECK(apt::encode({.id = apt::kHome, .first = 1, .destination = apt::kSingleUnit}) ==
          "\x43\x04\x01\x00\x50\x01"s);
    CHECK(apt::encode({.id = apt::kMoveTo,
                       .data = apt::little_endian(1, 2) + apt::little_endian(2048, 4),
                       .destination = apt::kSingleUnit}) ==
          "\x53\x04\x06\x00\xD0\x01\x01\x00\x00\x08\x00\x00"s);
    std::string after_noise = "\xFF\x00\x07\x12\x04\x06\x00\x81\x50\x01\x00\x00\xF8\xFF\xFF"s;
    const auto message = apt::take_message(after_noise, apt::kHost);
    REQUIRE(message);
    CHECK(message->id == apt::kPosition);
    CHECK(static_cast<std::int32_t>(message->number_at(2, 4)) == -2048);
  }

  TEST_CASE("a position is reached from below, and never by way of a limit's far side") {
    for_each_stage([](const std::string& driver) {
      AxisOnEmulator bench(driver);
      for (const double target : {300, -200, -190, -195}) {
        bench.move(target);
        CHECK(std::abs(bench.log().load - target) < 0.1);
      }
      bench.move(-990);
      CHECK_FAILS_WITH(bench.move(1000.5), io::InputError, "its limits are -1000 µm and 1000 µm");
      CHECK_THROWS_AS(bench.move(NAN), io::InputError);
      std::vector<long> sent;
      for (const double target : bench.log().targets) sent.push_back(std::lround(target));
      CHECK(sent == std::vector<long>{300, -250, -200, -190, -245, -195, -1000, -990});
    });
  }

  TEST_CASE("a stage that is not homed moves only when it is told to home") {
    for_each_stage([](const std::string& driver) {
      AxisOnEmulator bench(driver, {"emulation.axes.it.homed=false"});
      CHECK_FAILS_WITH(bench.move(100), io::NeedsAttention, "`metarig move it --home`");
      CHECK(bench.log().targets.empty());
      CHECK(bench.log().homings == 0);
      CHECK(bench.axes->home("it", {}) < -1000);
      CHECK(std::abs(bench.move(100) - 100) < 0.1);
    });
  }

  TEST_CASE("a stall is told, and the next move is not blamed for it") {
    for_each_stage([](const std::string& driver) {
      AxisOnEmulator bench(driver, {"emulation.axes.it.stall_at_move=1"});
      CHECK_FAILS_WITH(bench.move(400), io::NeedsAttention,
                       "stands at 200 µm after a move to 400 µm, because it stalled");
      CHECK(bench.log().targets.size() == 1);
      CHECK(std::abs(bench.move(400) - 400) < 0.1);
    });
  }

  TEST_CASE("cancelling stops the stage, and so does taking too long") {
    for_each_stage([](const std::string& driver) {
      AxisOnEmulator bench(driver, {"axes.it.move_timeout_s=0.2"}, 20);
      const io::Progress cancel([&](const io::Step&) { return !bench.log().moving; });
      CHECK_THROWS_AS(bench.move(900, cancel), io::Cancelled);
      CHECK(!bench.log().moving);
      CHECK_FAILS_WITH(bench.move(900), io::NeedsAttention, "raise axes.it.move_timeout_s");
      CHECK(!bench.log().moving);
      CHECK(bench.log().load < 900);
    });
  }

  TEST_CASE("a device that is lost in a move is asked where it is, and gets no second move") {
    for (const drivers::AxisDriver& driver : drivers::axis_drivers()) {
      for (const std::string mishap : {"silent_at_move", "unplug_at_move"}) {
        CAPTURE(driver.name);
        CAPTURE(mishap);
        AxisOnEmulator bench(
            driver.name, {"emulation.axes.it." + mishap + "=1", "emulation.axes.it.away_for_s=0.3",
                          "axes.it.reply_timeout_ms=250", "axes.it.move_timeout_s=10"});
        const double target = driver.has_slots ? 3 : 500;
        CHECK(std::abs(bench.move(target) - target) < 0.1);
        CHECK(bench.log().targets.size() == 1);
        CHECK(!bench.axes->health().at(0).lost());
      }
    }
  }

  TEST_CASE("a stage that has lost its power is neither moved nor homed") {
    for_each_stage([](const std::string& driver) {
      AxisOnEmulator bench(
          driver, {"emulation.axes.it={unplug_at_move=1, away_for_s=0.1, loses_power=true}"});
      CHECK_FAILS_WITH(bench.move(500), io::NeedsAttention, "lost its home on the way to 500 µm");
      CHECK(bench.log().targets.size() == 1);
      CHECK(bench.log().homings == 0);
    });
  }

  TEST_CASE("a device that stays away, or is another, is named") {
    AxisOnEmulator gone("zaber", {"emulation.axes.it={unplug_at_move=1, away_for_s=60}",
                                  "axes.it.reconnect_timeout_s=0.1"});
    CHECK_FAILS_WITH(gone.move(500), io::NeedsAttention, "the axis it has not come back in 0.1 s");
    CHECK(gone.axes->health().at(0).lost());

    AxisOnEmulator wheel("fw102c");
    wheel.rig.set("axes.it.slots=['1', '2', '3', '4', '5', '6', '7']");
    CHECK_FAILS_WITH(rigs::Axes(rigs::read_axes(wheel.rig, false), wheel.clock).read("it", {}),
                     io::InputError, "has 6 slots, but axes.it.slots names 7");
  }
}

}  // namespace metarig::emulation
