#include <algorithm>
#include <atomic>
#include <future>
#include <nlohmann/json.hpp>

#include "tests/emulation/fixtures.h"
#include "tests/emulation/uvc_testbed.h"

namespace metarig::emulation {
namespace {

using namespace std::chrono_literals;

drivers::CameraOptions uvc_camera(const std::string& toml = "") {
  require_isolation();
  return small_camera("transport = 'uvc'\n" + toml);
}

TEST_SUITE_BEGIN("video");

TEST_CASE("Y16 arrives bit for bit through OpenCV, with manual exposure and gain") {
  UvcTestbed port(test_card_scene());
  port.plug();
  const auto camera = drivers::open_camera(
      uvc_camera("gain_db = 3\ngain_raw_step_db = 0.5\nfeatures = ['Brightness=7']"));
  CHECK(camera->info().serial == "U0001");
  CHECK(camera->info().gain_db == 3);
  CHECK(camera->info().max_exposure.count() == doctest::Approx(30));
  CHECK(port.control(V4L2_CID_GAMMA) == 100);
  CHECK(port.control(V4L2_CID_BRIGHTNESS) == 7);
  for (const io::Seconds exposure : {3ms, 40ms, 4ms}) {
    CHECK(io::to_ms(camera->set_exposure(exposure + 30us)) == doctest::Approx(io::to_ms(exposure)));
    CHECK(whole_frame(*camera) == shifted(test_card(exposure, 3), 4));
  }
  CHECK_FALSE(grab(*camera).stamped_by_camera);
}

TEST_CASE("a video-class camera named by its node sends a region of bytes") {
  UvcTestbed port(test_card_scene());
  port.plug();
  const auto camera = drivers::open_camera(
      uvc_camera("device = '/dev/video0'\npixel_format = 'Mono8'\nregion_px = [11, 20, 33, 16]"));
  camera->set_exposure(2ms);
  const auto pixels = whole_frame(*camera);
  REQUIRE(pixels.shape() == io::Shape{16, 33});
  CHECK(pixels(15, 32) == test_card(2ms)(35, 43) >> 4);
}

TEST_CASE("no frame of a video-class camera began before it was asked for") {
  std::atomic<int> level = 0;
  UvcTestbed port(flat_scene([&] { return level.load(); }));
  port.plug();
  const auto camera = drivers::open_camera(uvc_camera());
  for (const io::Seconds exposure : {2ms, 60ms}) {
    camera->set_exposure(exposure);
    for (int step = 0; step < 8; ++step) {
      std::this_thread::sleep_for(step * 17ms);  // to any phase, and until the queue is full
      level += 100;
      CHECK(whole_frame(*camera)[0] == 16 * level);
    }
  }
}

TEST_CASE("an unplugged video-class camera is found under its new node, and set up again") {
  UvcTestbed port(test_card_scene());
  port.plug();
  const auto camera = drivers::open_camera(uvc_camera("device = '/dev/video0'"));
  camera->set_exposure(6ms);
  port.unplug();
  CHECK_FAILS_WITH(grab(*camera), drivers::DeviceError, "No such device");
  auto reopening = std::async(std::launch::async, [&] { camera->reopen(); });
  CHECK(reopening.wait_for(700ms) == std::future_status::timeout);
  port.plug();
  reopening.get();
  CHECK(whole_frame(*camera) == shifted(test_card(6ms), 4));
}

TEST_CASE("a video-class camera's long exposure can be ended") {
  UvcTestbed port(test_card_scene());
  port.plug();
  const auto camera = drivers::open_camera(uvc_camera());
  cancel_exposure(*camera, 1500ms);
  camera->set_exposure(5ms);
  CHECK(whole_frame(*camera) == shifted(test_card(5ms), 4));
}

TEST_CASE("what a video-class camera refuses, or only pretends to do, is named") {
  SUBCASE("a size") {
    UvcTestbed port(test_card_scene());
    port.plug();
    drivers::CameraOptions options = uvc_camera();
    options.width_px = 1600;
    CHECK_FAILS_WITH(drivers::open_camera(options), drivers::SettingRefused,
                     "offers GREY 160×120, Y16 160×120");
  }
  SUBCASE("a control") {
    UvcTestbed port(test_card_scene(), {.stuck_control = V4L2_CID_GAMMA});
    port.plug();
    CHECK_FAILS_WITH(drivers::open_camera(uvc_camera()), drivers::SettingRefused,
                     "leave_alone = [\"Gamma\"]");
    CHECK_NOTHROW(drivers::open_camera(uvc_camera("leave_alone = ['Gamma']")));
  }
  SUBCASE("an exposure") {
    UvcTestbed port(test_card_scene(), {.exposure_factor = 1e-3});
    port.plug();
    CHECK_FAILS_WITH(drivers::open_camera(uvc_camera()), io::Error,
                     "milliseconds for microseconds");
  }
}

TEST_CASE("the doctor lists and describes a video-class camera") {
  UvcTestbed port(test_card_scene());
  port.plug();
  const io::Json described = rigs::describe_cameras(std::nullopt).at(0);
  CHECK(described["features"]["Gamma"]["value"] == 50);
  CHECK(described["formats"][1] == "Y16 160×120");
  const rigs::Diagnosis diagnosis = rigs::diagnose(rigs::HardwareOptions{.camera = uvc_camera()});
  CHECK(diagnosis.cameras ==
        std::vector<std::string>{
            "emulated DMK 23U274, serial U0001, at /dev/video0: USB video class"});
  CHECK(diagnosis.working.back().find("5 of 5 frames whole") != std::string::npos);
}

TEST_CASE("a camera whose automatic gain cannot be reached is refused, with the remedy") {
  UvcTestbed port(test_card_scene(), {.makers_controls_missing = true});
  port.plug();
  CHECK_FAILS_WITH(drivers::open_camera(uvc_camera()), drivers::SettingRefused,
                   "tcam-uvc-extension-loader --device=/dev/video0");
  CHECK_NOTHROW(drivers::open_camera(uvc_camera("leave_alone = ['Gain Auto', 'Gain']")));
  CHECK(std::ranges::count(rigs::diagnose(std::nullopt).problems, "uvc_controls",
                           &drivers::Problem::topic) == 1);
}

TEST_CASE("the doctor tells of a kernel that hands over damaged frames") {
  require_isolation();
  const auto fix_for = [](const char* nodrop) -> std::string {
    UvcTestbed port(test_card_scene(), {.nodrop = nodrop});
    port.plug();
    const auto problems = rigs::diagnose(std::nullopt).problems;
    const auto found = std::ranges::find(problems, "uvc_damaged_frames", &drivers::Problem::topic);
    return found == problems.end() ? "" : found->fix;
  };
  CHECK(fix_for("0") == "");
  CHECK(fix_for("1").find("nodrop=0") != std::string::npos);
  CHECK(fix_for(nullptr).find("no switch") != std::string::npos);
}

TEST_CASE("the display and the video-class camera pass the conformance suite") {
  const SmallBench bench(100);
  UvcTestbed port(bench.scene());
  port.plug();
  CHECK(bench.conformance(drivers::open_camera(uvc_camera())) ==
        "camera: numbers and stamps its frames: skipped\n");
}

TEST_SUITE_END();

}  // namespace
}  // namespace metarig::emulation
