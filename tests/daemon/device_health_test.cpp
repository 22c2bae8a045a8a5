#include "daemon/live/alignment_pattern.h"
#include "daemon/live/rig_host.h"
#include "drivers/device_error.h"
#include "tests/daemon/fixtures.h"
#include "tests/support/small_rig.h"

namespace metarig::daemon {
namespace {

struct FaultyHost {
  explicit FaultyHost(const std::string& fault)
      : setup(pipeline::load_rig({tests::small_rig_file("ideal"), {"simulation.faults." + fault}})),
        host(setup, monitor),
        rig(host.take_by_hand(setup, nullptr)),
        pattern(draw_alignment_pattern({"flat"}, setup.bench.display, 8)) {
    rig.set_exposure(io::Seconds(0.002));
    rig.show(pattern);
  }

  bool recovers() {
    return tests::eventually([&] {
      host.tend(true);
      return monitor.status()["state"] == "open";
    });
  }

  pipeline::RigSetup setup;
  RigMonitor monitor;
  RigHost host;
  rigs::Rig& rig;
  drivers::Picture pattern;
};

}  // namespace

TEST_CASE("blanking the display does not hide a lost camera, which is then reopened") {
  FaultyHost bench("camera_unplugged={at_frame=2, for_s=0.5}");
  bench.rig.grab();
  CHECK_THROWS_AS(bench.rig.grab(), drivers::DeviceError);
  bench.rig.show({});
  const io::Json status = bench.monitor.status();
  CHECK(status["state"] == "error");
  CHECK(status["error"] == "simulated camera: unplugged");
  CHECK(status["health"][0] == io::Json{{"name", "display"}, {"error", ""}});
  CHECK(status["health"][1]["error"] == status["error"]);
  CHECK(bench.recovers());
  CHECK(bench.monitor.status()["reconnections"] == 1);
}

TEST_CASE("a held picture and the exposure come back with a lost camera") {
  FaultyHost bench("camera_unplugged={at_frame=2, for_s=0.5}");
  bench.host.hold_picture(io::Seconds(3600));
  bench.host.tend(true);
  const drivers::Frame before = bench.monitor.snapshot()->frame;
  bench.host.tend(true);
  REQUIRE(bench.monitor.has_lost_device());
  REQUIRE(bench.recovers());
  CHECK(*bench.monitor.picture() == bench.pattern);
  CHECK(bench.rig.grab().pixels == before.pixels);
}

TEST_CASE("the display is blanked in time although the camera stays away") {
  FaultyHost bench("camera_unplugged={at_frame=2}");
  bench.host.hold_picture(io::Seconds(3600));
  bench.host.tend(true);
  bench.host.tend(true);
  CHECK_FALSE(bench.monitor.display_blank());
  bench.host.hold_picture({});
  bench.host.tend(true);
  CHECK(bench.monitor.display_blank());
  CHECK(bench.monitor.status()["state"] == "error");
}

}  // namespace metarig::daemon
