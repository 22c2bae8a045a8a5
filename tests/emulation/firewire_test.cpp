#include <dc1394/dc1394.h>

#include <atomic>
#include <map>

#include "tests/emulation/fixtures.h"
#include "tests/emulation/free_running_sensor.h"

namespace metarig::emulation {
namespace {

using namespace std::chrono_literals;

// An IIDC camera in place of libdc1394, whose functions this program exports to the real OpenCV.
struct IidcCamera {
  static constexpr std::uint64_t kGuid = 0x00B09D0100ABCDEF;
  static constexpr std::uint32_t kLowestGain = 10;
  static inline IidcCamera* attached = nullptr;

  explicit IidcCamera(Scene scene) : sensor(std::move(scene)) { attached = this; }
  ~IidcCamera() { attached = nullptr; }

  dc1394error_t status() const { return plugged ? DC1394_SUCCESS : DC1394_FAILURE; }

  // A frame that finds the ring full is lost.
  dc1394video_frame_t* dequeue() {
    while (plugged) {
      for (auto& arrived : sensor.arrivals()) {
        if (ring.size() < ring_size) ring.push_back(std::move(arrived.values));
      }
      if (!ring.empty()) break;
      std::this_thread::sleep_for(1ms);
    }
    if (!plugged) return nullptr;
    bytes.clear();
    for (const int value : ring.front()) bytes.push_back(value >> 4);
    ring.pop_front();
    frame = {.image = bytes.data(),
             .size = {kSmallSensor.width_px, kSmallSensor.height_px},
             .color_coding = DC1394_COLOR_CODING_MONO8};
    return &frame;
  }

  FreeRunningSensor sensor;
  std::atomic<bool> plugged = true;
  std::map<dc1394feature_t, std::uint32_t> values;
  std::map<dc1394feature_t, dc1394switch_t> power;
  std::size_t ring_size = 0;
  std::deque<io::Array<std::uint16_t>> ring;
  Bytes bytes;
  dc1394video_frame_t frame{};
  dc1394camera_t handle{.guid = kGuid};
  dc1394camera_id_t id{.guid = kGuid};
  dc1394camera_list_t list{.ids = &id};
};

drivers::CameraOptions firewire_camera(const std::string& toml = "") {
  return small_camera("transport = 'firewire'\nexposure_step_us = 250\n" + toml);
}

TEST_SUITE_BEGIN("video");

TEST_CASE(
    "a FireWire camera gets a manual shutter and gain through OpenCV, also after unplugging") {
  IidcCamera device(test_card_scene());
  const auto camera = drivers::open_camera(firewire_camera("gain_db = 2\ngain_raw_step_db = 1"));
  CHECK(camera->info().serial == "00abcdef");
  CHECK(camera->info().bit_depth == 8);
  CHECK(io::to_ms(camera->info().max_exposure) == doctest::Approx(500));
  CHECK(device.power.at(DC1394_FEATURE_GAMMA) == DC1394_OFF);
  CHECK(io::to_ms(camera->set_exposure(7050us)) == doctest::Approx(7));
  CHECK(whole_frame(*camera) == shifted(test_card(7ms, 2), -4));

  device.plugged = false;
  CHECK_THROWS_AS(camera->set_exposure(9ms), drivers::DeviceError);
  device.sensor.set(1ms, 0);
  device.plugged = true;
  camera->reopen();
  CHECK(whole_frame(*camera) == shifted(test_card(7ms, 2), -4));
}

TEST_CASE("no frame of a FireWire camera began before it was asked for") {
  std::atomic<int> level = 0;
  const IidcCamera device(flat_scene([&] { return level.load(); }));
  drivers::CameraOptions options = firewire_camera("serial = '0x00B09D0100ABCDEF'");
  const auto camera = drivers::protocol_of(options).open(options);
  camera->set_exposure(20ms);
  for (int step = 0; step < 8; ++step) {
    std::this_thread::sleep_for(step * 17ms);
    level += 160;
    CHECK(whole_frame(*camera)[0] == level / 16);
  }
}

TEST_SUITE_END();

}  // namespace
}  // namespace metarig::emulation

using Iidc = metarig::emulation::IidcCamera;

dc1394_t* dc1394_new() { return reinterpret_cast<dc1394_t*>(&Iidc::attached); }
void dc1394_free(dc1394_t*) {}
void dc1394_camera_free_list(dc1394camera_list_t*) {}
void dc1394_camera_free(dc1394camera_t*) {}
dc1394camera_t* dc1394_camera_new(dc1394_t*, uint64_t) { return &Iidc::attached->handle; }

dc1394error_t dc1394_camera_enumerate(dc1394_t*, dc1394camera_list_t** list) {
  if (Iidc::attached == nullptr) return DC1394_FAILURE;
  *list = &Iidc::attached->list;
  (*list)->num = Iidc::attached->plugged ? 1 : 0;
  return DC1394_SUCCESS;
}

dc1394error_t dc1394_feature_get_all(dc1394camera_t*, dc1394featureset_t* features) {
  for (int i = 0; i < DC1394_FEATURE_NUM; ++i) {
    const auto id = static_cast<dc1394feature_t>(DC1394_FEATURE_MIN + i);
    features->feature[i] = {.id = id,
                            .on_off_capable = DC1394_TRUE,
                            .is_on = DC1394_ON,
                            .min = id == DC1394_FEATURE_GAIN ? Iidc::kLowestGain : 1,
                            .max = 2000};
  }
  return DC1394_SUCCESS;
}

dc1394error_t dc1394_feature_set_power(dc1394camera_t*, dc1394feature_t feature,
                                       dc1394switch_t pwr) {
  Iidc::attached->power[feature] = pwr;
  return Iidc::attached->status();
}

dc1394error_t dc1394_feature_set_value(dc1394camera_t*, dc1394feature_t feature, uint32_t value) {
  auto& values = Iidc::attached->values;
  values[feature] = value;
  Iidc::attached->sensor.set(values[DC1394_FEATURE_SHUTTER] * std::chrono::microseconds(250),
                             static_cast<double>(values[DC1394_FEATURE_GAIN]) - Iidc::kLowestGain);
  return Iidc::attached->status();
}

dc1394error_t dc1394_feature_get_value(dc1394camera_t*, dc1394feature_t feature, uint32_t* value) {
  *value = Iidc::attached->values[feature];
  return Iidc::attached->status();
}

dc1394error_t dc1394_video_get_supported_modes(dc1394camera_t*, dc1394video_modes_t* video_modes) {
  video_modes->num = 0;
  return DC1394_SUCCESS;
}

dc1394error_t dc1394_video_get_supported_framerates(dc1394camera_t*, dc1394video_mode_t,
                                                    dc1394framerates_t* framerates) {
  framerates->num = 0;
  return DC1394_SUCCESS;
}

dc1394error_t dc1394_capture_setup(dc1394camera_t*, uint32_t num_dma_buffers, uint32_t) {
  Iidc::attached->ring_size = num_dma_buffers;
  return Iidc::attached->status();
}

dc1394error_t dc1394_capture_dequeue(dc1394camera_t*, dc1394capture_policy_t,
                                     dc1394video_frame_t** frame) {
  *frame = Iidc::attached->dequeue();
  return Iidc::attached->status();
}

int dc1394_capture_get_fileno(dc1394camera_t*) { return 0; }
dc1394bool_t dc1394_capture_is_frame_corrupt(dc1394camera_t*, dc1394video_frame_t*) {
  return DC1394_FALSE;
}
dc1394error_t dc1394_capture_enqueue(dc1394camera_t*, dc1394video_frame_t*) {
  return DC1394_SUCCESS;
}
dc1394error_t dc1394_capture_stop(dc1394camera_t*) { return DC1394_SUCCESS; }
dc1394error_t dc1394_feature_set_mode(dc1394camera_t*, dc1394feature_t, dc1394feature_mode_t) {
  return DC1394_SUCCESS;
}
dc1394error_t dc1394_video_get_mode(dc1394camera_t*, dc1394video_mode_t*) { return DC1394_SUCCESS; }
dc1394error_t dc1394_video_set_iso_speed(dc1394camera_t*, dc1394speed_t) { return DC1394_SUCCESS; }
dc1394error_t dc1394_video_set_transmission(dc1394camera_t*, dc1394switch_t) {
  return DC1394_SUCCESS;
}
