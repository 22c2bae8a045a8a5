#include <algorithm>

#include "io/error.h"
#include "tests/rigs/scene.h"

namespace metarig::tests {
namespace {

Pixels named_frame(rigs::Rig& rig, int name) {
  rig.set_exposure(io::Seconds(2.0 / 60));
  rig.show(patch(-6, -6, 12, 12, {static_cast<std::uint8_t>(50 * name), 200, 90}));
  rig.clock().sleep(io::Seconds(0.1));
  rig.name_next_frames(name);
  return rig.grab().pixels;
}

}  // namespace

TEST_CASE("simulator: a frame depends on the seed and its name, not on what came before") {
  const SmallRig rig("bench", {"simulation.drift.age_s=1e6"});
  const auto unbroken = rig.open();
  for (int name = 1; name < 4; ++name) named_frame(*unbroken, name);
  const Pixels fourth = named_frame(*unbroken, 4);
  CHECK(fourth == named_frame(*rig.open(), 4));
  CHECK(fourth != unbroken->grab().pixels);
  CHECK(fourth !=
        named_frame(*SmallRig("bench", {"simulation.drift.age_s=1e6", "simulation.seed=1"}).open(),
                    4));
}

TEST_CASE("simulator: virtual time passes as the devices would need it") {
  const auto rig = SmallRig("ideal").open(nullptr);
  rig->set_exposure(io::Seconds(10));
  rig->show({});
  CHECK(rig->clock().now().count() == doctest::Approx(1.0 / 60));
  rig->expose();
  rig->show({});
  const drivers::Frame frame = rig->read_out();
  CHECK(frame.timestamp.count() == doctest::Approx(1.0 / 60));
  CHECK(rig->clock().now().count() == doctest::Approx(1.0 / 60 + 10 + 0.05));
}

TEST_CASE("simulator: real_time keeps the devices' pace") {
  const auto rig = SmallRig("ideal", {"simulation.real_time=true"}).open(nullptr);
  const drivers::SteadyClock wall;
  const io::Seconds start = wall.now();
  rig->grab();
  CHECK(wall.now() - start >= io::Seconds(0.059));
}

TEST_CASE("simulator: a white image nearly fills the well in a few refresh periods") {
  for (const char* kind : {"ideal", "paper", "bench"}) {
    const SmallRig rig(kind);
    const Pixels frame = photograph(rig, patch(-6, -6, 12, 12), &rig.mask(), 1.0 / 60);
    const double periods = 4031 / (std::ranges::max(frame) - 64.0);
    CAPTURE(kind);
    CHECK(periods > 1.5);
    CHECK(periods < 5);
  }
}

TEST_CASE("simulator: bad settings are refused by name") {
  const auto refuses = [](const std::string& assignment, const char* message) {
    CAPTURE(assignment);
    CHECK_FAILS_WITH(SmallRig("paper", {assignment}), io::InputError, message);
  };
  refuses("simulation.display.lag_us=5", "did you mean simulation.display.lag_ms");
  refuses("simulation.sensor.read_noise_e=-1", "read_noise_e = -1: must be at least 0");
  refuses("simulation.crosstalk=[[0,0,0],[0,0,0],[0,0,0]]", "must let some light through");
  refuses("simulation.faults.crash={for_s=1}", "needs either at_frame or at_s");
  refuses("simulation.faults.crash={at_fram=1}", "did you mean simulation.faults.crash.at_frame");
  refuses("simulation.faults.camera_hangs={at_s=1, for_frames=1}", "unknown key");
  refuses("camera.region_px=[300, 0, 101, 10]", "400×320");
  CHECK_FAILS_WITH(SmallRig("ideal", {"display.width_px=16000", "display.height_px=16000"}),
                   io::InputError, "at most 32 million pixels");
  const SmallRig vast(
      "ideal", {"display.width_px=5000", "display.height_px=5000", "optics.magnification=0.02"});
  CHECK_FAILS_WITH(vast.open(nullptr), io::InputError, "the limit is");
}

}  // namespace metarig::tests
