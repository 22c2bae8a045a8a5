#include "rigs/hardware/single_devices.h"
#include "rigs/ownership.h"
#include "tests/emulation/gige_fixture.h"

namespace metarig::emulation {
namespace {

using namespace std::chrono_literals;

TEST_SUITE_BEGIN("gige");

TEST_CASE_FIXTURE(GigeFixture, "a long exposure can be ended, and its frame is never delivered") {
  io::Seconds exposure = 1s;
  SUBCASE("on a camera that finishes it all the same") {}
  SUBCASE("on one that can abort") {
    model = make_camera_model("allied-vision", kSmallSensor);
    exposure = 60s;
  }
  cancel_exposure(open(), exposure);
  camera->set_exposure(5ms);
  CHECK(whole_frame(*camera) == test_card(5ms));
  camera->set_exposure(6ms);
  CHECK(whole_frame(*camera) == test_card(6ms));
}

TEST_CASE_FIXTURE(GigeFixture, "a leader may come long before its data") {
  link.leader_lead = 150ms;
  open().set_exposure(2ms);
  CHECK(whole_frame(*camera) == test_card(2ms));
}

TEST_CASE_FIXTURE(GigeFixture, "frames carry the camera's counter, across its wrap") {
  open().set_exposure(1ms);
  drivers::Frame last = grab(*camera);
  while (device->counts().frames < 40) {
    drivers::Frame frame = grab(*camera);
    CHECK(frame.sequence == last.sequence + 1);
    last = std::move(frame);
  }
  // The host does not see the frames that it drops, but the camera has counted them.
  camera->expose();
  const drivers::Frame later = grab(*camera);
  CHECK(later.stamped_by_camera);
  CHECK(later.sequence > last.sequence + 1);
}

TEST_CASE_FIXTURE(GigeFixture, "conformance fails a camera whose clock stands still") {
  const SmallBench bench(240);
  link.clock_stopped = true;
  device.emplace(model, bench.scene(), link);
  CHECK(bench.conformance(drivers::open_camera(options))
            .starts_with(
                "camera: numbers and stamps its frames: by the camera's clock, 0 ms lie between"));
}

TEST_CASE_FIXTURE(GigeFixture, "a camera that takes the exposure in another unit does not open") {
  SUBCASE("too briefly") { model.exposure_factor = 1e-3; }
  SUBCASE("too long") { model.exposure_factor = 1e3; }
  device.emplace(model, test_card_scene(), link);
  CHECK_FAILS_WITH(drivers::open_camera(options), io::Error, "milliseconds for microseconds");
}

TEST_CASE_FIXTURE(GigeFixture, "one camera named in three ways takes one lock") {
  device.emplace(model, test_card_scene(), link);
  const auto own = [](const std::string& naming) {
    rigs::Backend backend;
    rigs::add_hardware_camera(
        io::Config::parse("[camera]\ntransport = 'gige'\n" + naming, "rig.toml"), {}, backend);
    return rigs::take_ownership(backend, "rig.toml", rigs::Owner::kCommand);
  };
  const rigs::Ownership first = own("address = '127.0.0.1'");
  for (const char* naming : {"serial = 'E0001'", ""}) {
    CHECK_FAILS_WITH(own(naming), io::Error, "GigE Vision camera E0001 is held by");
  }
  CHECK_NOTHROW(own("serial = 'E0002'"));
}

TEST_SUITE_END();

}  // namespace
}  // namespace metarig::emulation
