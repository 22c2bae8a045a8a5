#include <future>

#include "drivers/genicam/aravis_camera.h"
#include "drivers/genicam/usb.h"
#include "tests/emulation/fixtures.h"
#include "tests/emulation/usb_testbed.h"

namespace metarig::emulation {
namespace {

using namespace std::chrono_literals;
using drivers::DeviceError;

struct Usb3Fixture {
  explicit Usb3Fixture(Scene scene = test_card_scene(), const optics::Sensor& sensor = kSmallSensor)
      : device(make_camera_model("basler-usb", sensor), std::move(scene)) {
    require_isolation();
  }

  EmulatedUsb3Camera device;
  UsbTestbed port{device};
  drivers::CameraOptions options = small_camera(drivers::Transport::kUsb3);
};

TEST_SUITE_BEGIN("usb3");

TEST_CASE_FIXTURE(Usb3Fixture, "frames arrive bit for bit through Aravis and libusb") {
  port.plug();
  const auto camera = drivers::open_aravis_camera(options);
  CHECK(camera->info().model == "Basler emulated basler-usb");
  for (const io::Seconds exposure : {3ms, 4ms}) {
    camera->set_exposure(exposure);
    CHECK(whole_frame(*camera) == test_card(exposure));
  }
  device.truncate_next_frame();
  CHECK(grab(*camera).status == drivers::FrameStatus::kIncomplete);
  CHECK(whole_frame(*camera) == test_card(4ms));
}

// Debian 12's Aravis does so anyway, and Debian 13's does not.
TEST_CASE_FIXTURE(Usb3Fixture, "Aravis reads synchronously, whatever its release's default") {
  port.plug();
  whole_frame(*drivers::open_aravis_camera(options));
  CHECK(port.most_stream_transfers() == 1);
}

TEST_CASE("a whole ICX274 frame spans several transfers") {
  io::Array<std::uint16_t> values({1200, 1600});
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = i % 4093;
  Usb3Fixture bench({test_card_scene().look, [&](const auto&...) { return values; }}, {});
  bench.port.plug();
  CHECK(whole_frame(*drivers::open_aravis_camera({.timeout = kPatience})) == values);
}

TEST_CASE_FIXTURE(Usb3Fixture, "an unplugged camera is awaited, and gets its settings back") {
  port.plug();
  options.gain_db = 5;
  const auto camera = drivers::open_aravis_camera(options);
  camera->set_exposure(6ms);
  port.unplug();
  CHECK_THROWS_AS(grab(*camera), DeviceError);
  CHECK(drivers::list_usb_cameras().empty());

  auto reopening = std::async(std::launch::async, [&] { camera->reopen(); });
  CHECK(reopening.wait_for(700ms) == std::future_status::timeout);
  port.plug();
  reopening.get();
  CHECK(whole_frame(*camera) == test_card(6ms, 5));
}

TEST_CASE_FIXTURE(Usb3Fixture, "plugging a camera in wakes whoever waits for one") {
  port.plug();
  CHECK_FALSE(drivers::wait_for_usb_arrival(100ms));
  auto arrived = std::async(std::launch::async, drivers::wait_for_usb_arrival, kPatience);
  while (arrived.wait_for(200ms) == std::future_status::timeout) {
    port.unplug();
    port.plug();
  }
  CHECK(arrived.get());
}

TEST_CASE_FIXTURE(Usb3Fixture, "a wedged camera misses its deadline, and is reset") {
  port.plug();
  options.timeout = 2s;
  const auto camera = drivers::open_aravis_camera(options);
  camera->set_exposure(2ms);
  device.wedge();
  CHECK_FAILS_WITH(grab(*camera), DeviceError, "no frame came");
  camera->reopen();
  CHECK(whole_frame(*camera) == test_card(2ms));
}

TEST_CASE_FIXTURE(Usb3Fixture, "a camera in use by another program is not reset") {
  port.plug();
  const auto first = drivers::open_aravis_camera(options);
  const int resets = port.resets();
  options.reconnect_timeout = 0s;
  CHECK_FAILS_WITH(drivers::open_aravis_camera(options), DeviceError, "BUSY");
  CHECK(port.resets() == resets);
  CHECK(whole_frame(*first).extent(0) == 120);
}

TEST_CASE_FIXTURE(Usb3Fixture, "the doctor finds no fault with a sound camera") {
  port.plug();
  port.set_usbfs_memory_mb(256);
  const rigs::Diagnosis diagnosis = rigs::diagnose(rigs::HardwareOptions{.camera = options});
  CHECK(diagnosis.cameras ==
        std::vector<std::string>{"Basler emulated basler-usb, serial E0001, 2676:ba02 at "
                                 "/dev/bus/usb/002/002: USB3 Vision, 5000 Mbit/s"});
  for (const char* topic : {"usb_permission", "usb_link", "usbfs_memory", "camera"}) {
    CHECK_MESSAGE(find_problem(diagnosis, topic) == nullptr, topic);
  }
}

TEST_CASE_FIXTURE(Usb3Fixture, "the doctor explains permissions, a slow link and usbfs memory") {
  port.plug(480);
  port.forbid_access();
  port.set_usbfs_memory_mb(16);
  const rigs::Diagnosis diagnosis = rigs::diagnose(rigs::HardwareOptions{.camera = options});
  for (const auto& [topic, fix] : {std::pair{"usb_permission", "70-metarig.rules"},
                                   {"usb_link", "USB 3 port"},
                                   {"usbfs_memory", "usbcore.usbfs_memory_mb=256"},
                                   {"camera", "cable"}}) {
    const rigs::Problem* problem = find_problem(diagnosis, topic);
    const std::string missing = topic;
    REQUIRE_MESSAGE(problem != nullptr, missing);
    CHECK(problem->fix.find(fix) != std::string::npos);
  }
  CHECK(find_problem(diagnosis, "camera")->cause.starts_with("no permission"));
}

TEST_CASE_FIXTURE(Usb3Fixture, "a video-class camera is not taken for a USB3 Vision one") {
  constexpr std::size_t kFirstInterfaceClass = 18 + 9 + 8 + 5;
  Bytes descriptors = EmulatedUsb3Camera::descriptors();
  descriptors[kFirstInterfaceClass] = 0x0E;
  descriptors[kFirstInterfaceClass + 1] = 0x01;
  descriptors[18 + 4] = 1;  // and no second interface
  port.plug(5000, descriptors);
  const std::vector<drivers::UsbCamera> cameras = drivers::list_usb_cameras();
  REQUIRE(cameras.size() == 1);
  CHECK_FALSE(cameras[0].usb3_vision);
  CHECK_FAILS_WITH(drivers::find_usb_camera(""), DeviceError, "no USB3 Vision camera");
}

TEST_CASE("the display and the USB3 camera pass the conformance suite") {
  const SmallBench screen(240);
  Usb3Fixture bench(screen.scene());
  bench.port.plug();
  CHECK(screen.conformance(drivers::open_camera(bench.options)) == "");
}

TEST_SUITE_END();

}  // namespace
}  // namespace metarig::emulation
