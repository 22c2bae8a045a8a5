#include "drivers/oled/vertical_sync.h"

#include <cmath>

#include "tests/support/support.h"

namespace metarig::drivers {
namespace {

// A graphics driver that takes 1 to 3 times `drawing` for a picture.
struct GraphicsDriver final : Clock {
  enum class Waits { kNever, kWhenAsked, kAlways };

  GraphicsDriver(Waits habit, io::Seconds quickest) : waits(habit), drawing(quickest) {}

  io::Seconds now() const override { return time; }
  void sleep(io::Seconds duration) override { time += duration; }

  double measured_hz() {
    const auto present = [this] {
      time += drawing * (1 + ++pictures % 3);
      if (waits == Waits::kAlways || (waits == Waits::kWhenAsked && asked)) {
        time = io::Seconds(std::ceil(time.count() * 59.9) / 59.9);
      }
    };
    const auto agree = [this](bool wait) {
      asked = wait;
      return true;
    };
    return measure_refresh_hz(present, agree, *this);
  }

  Waits waits;
  io::Seconds drawing;
  io::Seconds time{};
  int pictures = 0;
  bool asked = false;
};

TEST_CASE("a vertical sync is told from the pictures' pace, whatever the driver says") {
  using enum GraphicsDriver::Waits;
  CHECK(GraphicsDriver(kWhenAsked, io::Seconds(1e-3)).measured_hz() == doctest::Approx(59.9));
  CHECK(GraphicsDriver(kAlways, io::Seconds(1e-3)).measured_hz() == doctest::Approx(59.9));
  CHECK(GraphicsDriver(kNever, io::Seconds(1e-4)).measured_hz() == 0);
  CHECK(GraphicsDriver(kNever, io::Seconds(1.0 / 120)).measured_hz() == 0);
}

}  // namespace
}  // namespace metarig::drivers
