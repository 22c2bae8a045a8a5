#include <arv.h>

#include <algorithm>
#include <atomic>

#include "drivers/genicam/glib.h"
#include "tests/emulation/gige_fixture.h"

namespace metarig::emulation {
namespace {

using namespace std::chrono_literals;
using drivers::DeviceError;
using drivers::PixelFormat;

TEST_SUITE_BEGIN("gige");

TEST_CASE_FIXTURE(GigeFixture, "each maker's camera is made linear and manual") {
  for (const std::string& maker : camera_model_names()) {
    CAPTURE(maker);
    camera.reset();
    device.reset();
    model = make_camera_model(maker, kSmallSensor);
    options.gain_db = 2;
    options.gain_raw_step_db = model.gain_step_db;
    CHECK(open().info().gain_db == doctest::Approx(2).epsilon(0.01));
    CHECK(camera->info().serial == "E0001");
    CHECK(camera->set_exposure(7ms).count() == doctest::Approx(7e-3));
    const bool mono16 = device->value("PixelFormat") == static_cast<double>(PixelFormat::kMono16);
    CHECK(whole_frame(*camera) == shifted(test_card(7ms, 2), mono16 ? 4 : 0));
    for (const Feature& feature : model.features) {
      if (feature.type != Feature::Type::kBoolean && !feature.name.ends_with("Auto")) continue;
      CHECK_MESSAGE(device->value(feature.name) == 0, feature.name);
    }
  }
}

TEST_CASE_FIXTURE(GigeFixture, "each pixel format arrives bit for bit") {
  SUBCASE("Mono12") {
    options.pixel_format = PixelFormat::kMono12;
    open().set_exposure(2ms);
    CHECK(whole_frame(*camera) == test_card(2ms));
  }
  SUBCASE("Mono8") {
    options.pixel_format = PixelFormat::kMono8;
    open().set_exposure(2ms);
    CHECK(camera->info().bit_depth == 8);
    CHECK(whole_frame(*camera)[777] == test_card(2ms)[777] >> 4);
  }
  SUBCASE("big-endian Mono16, with no switch for it") {
    model = make_camera_model("imaging-source", kSmallSensor);
    model.byte_order = std::endian::big;
    SUBCASE("in the high bits") {}
    SUBCASE("in the low bits") { model.left_aligned = false; }
    open().set_exposure(2ms);
    CHECK(whole_frame(*camera) == shifted(test_card(2ms), model.left_aligned ? 4 : 0));
  }
}

TEST_CASE_FIXTURE(GigeFixture, "a region is cut from the middle of the sensor") {
  options.region = {10, 20, 32, 16};
  open().set_exposure(2ms);
  const auto pixels = whole_frame(*camera);
  REQUIRE(pixels.shape() == io::Shape{16, 32});
  CHECK(pixels(0, 0) == test_card(2ms)(20, 10));
  CHECK(pixels(15, 31) == test_card(2ms)(35, 41));
}

TEST_CASE_FIXTURE(GigeFixture, "binning halves the frame") {
  options.binning = 2;
  open().set_exposure(2ms);
  const auto pixels = whole_frame(*camera);
  const auto card = test_card(2ms);
  REQUIRE(pixels.shape() == io::Shape{60, 80});
  // Offsets go in steps of two, so the frame starts one binned pixel early.
  CHECK(pixels(1, 1) == card(0, 0) + card(0, 1) + card(1, 0) + card(1, 1));
}

TEST_CASE_FIXTURE(GigeFixture, "the exposure is what the camera rounds it to") {
  model = make_camera_model("point-grey", kSmallSensor);
  CHECK(io::to_us(open().set_exposure(1005us)) == doctest::Approx(1000));
  CHECK_FAILS_WITH(camera->set_exposure(0s), io::InputError, "0.025 to 32000 ms");
  CHECK(io::to_us(grab(*camera).exposure) == doctest::Approx(1000));
}

TEST_CASE_FIXTURE(GigeFixture, "what the camera cannot do, or does not keep, is named") {
  const auto fails_with = [&](const char* part) { CHECK_FAILS_WITH(open(), io::Error, part); };
  const drivers::CameraOptions sound = options;
  options.pixel_format = PixelFormat::kMono16;
  fails_with("PixelFormat takes Mono12, Mono12Packed, Mono8, not Mono16");
  (options = sound).region = {0, 0, 33, 16};
  fails_with("Width goes in steps of 2");
  (options = sound).gain_db = 3;
  fails_with("camera.gain_raw_step_db");
  (options = sound).width_px = 1600;
  fails_with("at most 188");
  (options = sound).features = {{"BlackLevle", "3"}};
  fails_with("no feature BlackLevle");
  (options = sound).serial = "B2";
  fails_with("E0001, not B2");

  options = sound;
  device.reset();
  model.find("GammaEnable")->access = Feature::Access::kStuck;
  fails_with("GammaEnable was set to false but reads back as true");
}

TEST_CASE_FIXTURE(GigeFixture, "a frame that was never read is not handed out later") {
  open().set_exposure(2ms);
  camera->expose();
  REQUIRE(eventually([&] { return device->counts().frames == 1; }));
  std::this_thread::sleep_for(500ms);
  camera->set_exposure(3ms);
  CHECK(whole_frame(*camera) == test_card(3ms));
}

TEST_CASE_FIXTURE(GigeFixture, "a picture that changes in mid-exposure spoils the frame") {
  std::atomic<int> looks = 0;
  const auto photograph = [](const drivers::Picture& picture, io::Seconds, double) {
    return io::Array<std::uint16_t>({kSmallSensor.height_px, kSmallSensor.width_px},
                                    100 * picture.top);
  };
  model = make_camera_model("basler-usb", kSmallSensor);
  device.emplace(model, Scene{[&] { return drivers::Picture{.top = looks++ % 2}; }, photograph},
                 link);
  open().set_exposure(1500ms);
  CHECK(whole_frame(*camera)(0, 0) == 50);
}

TEST_CASE_FIXTURE(GigeFixture, "lost packets are resent, or else the frame is marked") {
  link.packet_loss = 0.02;
  SUBCASE("resent") {}
  SUBCASE("marked") { link.packet_resend = false; }
  open();
  int incomplete = 0;
  for (int i = 1; i <= 20; ++i) {
    const io::Seconds exposure = camera->set_exposure(i * 1ms);
    const drivers::Frame frame = grab(*camera);
    const bool whole = frame.status == drivers::FrameStatus::kComplete;
    incomplete += whole ? 0 : 1;
    CHECK((!whole || frame.pixels == test_card(exposure)));
  }
  const GigeCounts counts = device->counts();
  REQUIRE(counts.lost_packets > 3);
  CHECK((counts.resent_packets > 0) == link.packet_resend);
  CHECK((link.packet_resend ? incomplete < counts.lost_packets : incomplete > 0));
}

TEST_CASE_FIXTURE(GigeFixture, "a camera that loses power comes back with its settings") {
  link.unplug_at_frame = 1;
  link.unplugged_for = 1s;
  options.region = {0, 0, 160, 60};
  open().set_exposure(9ms);
  const drivers::Frame cut_short = grab(*camera);
  CHECK(cut_short.status == drivers::FrameStatus::kIncomplete);
  CHECK_THROWS_AS(camera->expose(), DeviceError);

  camera->reopen();
  const auto pixels = whole_frame(*camera);
  CHECK(pixels.extent(0) == 60);
  CHECK(std::equal(pixels.begin(), pixels.end(), test_card(9ms).begin()));
  CHECK(grab(*camera).sequence > cut_short.sequence + 1);
}

TEST_CASE_FIXTURE(GigeFixture, "discovery finds the camera, and a second program is turned away") {
  options.address = "";
  CHECK(open().info().serial == "E0001");
  options.address = "127.0.0.1";
  options.reconnect_timeout = 0s;
  CHECK_FAILS_WITH(drivers::open_aravis_camera(options), DeviceError, "another program");
  CHECK(whole_frame(*camera).extent(1) == 160);
}

TEST_CASE_FIXTURE(GigeFixture, "the doctor lists the camera, and finds a small socket buffer") {
  device.emplace(model, test_card_scene(), link);
  CHECK(rigs::diagnose(std::nullopt).cameras ==
        std::vector<std::string>{
            "Basler emulated basler-gige, serial E0001, at 127.0.0.1: GigE Vision"});
  options.socket_buffer_bytes = 1 << 30;
  const rigs::Diagnosis diagnosis = rigs::diagnose(rigs::HardwareOptions{.camera = options});
  CHECK(find_problem(diagnosis, "camera") == nullptr);
  REQUIRE(find_problem(diagnosis, "socket_buffer") != nullptr);
  CHECK(find_problem(diagnosis, "socket_buffer")->fix.find("rmem_max=1073741824") !=
        std::string::npos);
}

// So that driver and emulator do not merely share a misreading of the protocol.
TEST_CASE_FIXTURE(GigeFixture, "the driver also runs Aravis's own simulated camera") {
  const drivers::Owned<ArvGvFakeCamera> theirs(arv_gv_fake_camera_new("127.0.0.1", "GV01"));
  REQUIRE(arv_gv_fake_camera_is_running(theirs.get()));
  const auto fill = [](ArvBuffer* buffer, void*, guint32 exposure_us, guint32, ArvPixelFormat) {
    std::size_t size = 0;
    void* pixels = const_cast<void*>(arv_buffer_get_data(buffer, &size));
    std::ranges::copy(test_card(exposure_us * 1us), static_cast<std::uint16_t*>(pixels));
  };
  arv_fake_camera_set_fill_pattern(arv_gv_fake_camera_get_fake_camera(theirs.get()), fill, nullptr);
  const auto driver = drivers::open_aravis_camera(options);
  driver->set_exposure(4ms);
  CHECK(whole_frame(*driver) == test_card(4ms));
}

TEST_SUITE_END();

}  // namespace
}  // namespace metarig::emulation
