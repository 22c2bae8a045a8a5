#include "tests/emulation/fixtures.h"

#include <ifaddrs.h>
#include <net/if.h>

#include <algorithm>
#include <cmath>
#include <thread>

#include "drivers/oled/sdl_display.h"
#include "io/seed.h"
#include "rigs/conformance.h"
#include "rigs/device_rig.h"

namespace metarig::emulation {

void require_isolation() {
  ifaddrs* addresses = nullptr;
  REQUIRE(getifaddrs(&addresses) == 0);
  bool only_loopback = true;
  for (const ifaddrs* each = addresses; each != nullptr; each = each->ifa_next) {
    only_loopback &= (each->ifa_flags & IFF_UP) == 0 || (each->ifa_flags & IFF_LOOPBACK) != 0;
  }
  freeifaddrs(addresses);
  REQUIRE_MESSAGE(only_loopback, "run this through scripts/isolated");
}

bool eventually(const std::function<bool()>& condition) {
  const Instant deadline = after(std::chrono::steady_clock::now(), kPatience);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return true;
}

drivers::Picture checkerboard(int rows, int columns) {
  drivers::Picture picture{.rgb = io::Array<std::uint8_t>({rows, columns, 3})};
  for (std::size_t i = 0; i < picture.rgb.size(); ++i) {
    picture.rgb[i] = (i / 3 / columns + i / 3 % columns) % 2 == 0 ? 255 : 0;
  }
  return picture;
}

io::Array<std::uint16_t> test_card(io::Seconds exposure, double gain_db) {
  io::Array<std::uint16_t> values({kSmallSensor.height_px, kSmallSensor.width_px});
  const long offset = 37 * std::lround(io::to_ms(exposure)) + 101 * std::lround(gain_db);
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = (offset + i / 4 + io::derive_seed(0, i) % 16) % 4096;
  }
  return values;
}

Scene test_card_scene() {
  return {[] { return drivers::Picture(); },
          [](const drivers::Picture&, io::Seconds exposure, double gain_db) {
            return test_card(exposure, gain_db);
          }};
}

drivers::CameraOptions small_camera(drivers::Transport transport) {
  return {.transport = transport,
          .address = transport == drivers::Transport::kGigE ? "127.0.0.1" : "",
          .width_px = kSmallSensor.width_px,
          .height_px = kSmallSensor.height_px,
          .timeout = kPatience,
          .reconnect_timeout = kPatience};
}

drivers::CameraOptions small_camera(const std::string& toml) {
  return drivers::read_camera_options(io::Config::parse(toml, "rig.toml"),
                                      small_camera(drivers::Transport::kUsb3));
}

io::Array<std::uint16_t> shifted(io::Array<std::uint16_t> values, int bits_left) {
  for (std::uint16_t& value : values) value = value << (4 + bits_left) >> 4;
  return values;
}

drivers::Frame grab(drivers::Camera& camera) {
  camera.expose();
  return camera.read_out();
}

io::Array<std::uint16_t> whole_frame(drivers::Camera& camera) {
  drivers::Frame frame = grab(camera);
  for (int retake = 0; retake < 5 && frame.status != drivers::FrameStatus::kComplete; ++retake) {
    frame = grab(camera);
  }
  REQUIRE(frame.status == drivers::FrameStatus::kComplete);
  return frame.pixels;
}

void cancel_exposure(drivers::Camera& camera, io::Seconds exposure) {
  camera.set_exposure(exposure);
  int checks = 0;
  camera.while_exposing([&] {
    if (++checks == 2) throw io::Cancelled();
  });
  CHECK_THROWS_AS(camera.expose(), io::Cancelled);
  camera.while_exposing({});
}

SmallBench::SmallBench(double refresh_hz)
    : panel_{.width_px = 64, .height_px = 64, .refresh_hz = refresh_hz} {
  require_isolation();
  screen_.emplace(":97", panel_.width_px, panel_.height_px);
}

Scene SmallBench::scene() const {
  return {[this] { return screen_->picture(); },
          [](const drivers::Picture& picture, io::Seconds exposure, double) {
            const int level = picture.rgb.empty() ? 0 : picture.rgb[0];
            const double value = std::min(50 + level * io::to_ms(exposure) / 2, 4095.0);
            return io::Array<std::uint16_t>({kSmallSensor.height_px, kSmallSensor.width_px},
                                            static_cast<std::uint16_t>(value));
          }};
}

std::string SmallBench::conformance(std::unique_ptr<drivers::Camera> camera) const {
  const auto rig =
      rigs::make_device_rig({.clock = std::make_shared<drivers::SteadyClock>(),
                             .display = drivers::open_sdl_display({.width_px = panel_.width_px,
                                                                   .height_px = panel_.height_px,
                                                                   .refresh_hz = panel_.refresh_hz,
                                                                   .renderer = "software",
                                                                   .x11_display = ":97",
                                                                   .timeout = kPatience}),
                             .camera = std::move(camera)},
                            panel_);
  std::string remarks;
  for (const rigs::ConformanceResult& result : rigs::run_conformance(*rig)) {
    if (result.passed() && result.skipped.empty()) continue;
    remarks += fmt::format("{}: {}\n", result.name, result.passed() ? "skipped" : result.failure);
  }
  return remarks;
}

const rigs::Problem* find_problem(const rigs::Diagnosis& diagnosis, std::string_view topic) {
  const auto found = std::ranges::find(diagnosis.problems, topic, &rigs::Problem::topic);
  return found == diagnosis.problems.end() ? nullptr : &*found;
}

}  // namespace metarig::emulation
