#include <cmath>
#include <random>

#include "daemon/live/alignment_pattern.h"
#include "daemon/live/event_log.h"
#include "daemon/live/rig_host.h"
#include "drivers/device_error.h"
#include "tests/daemon/fixtures.h"
#include "tests/support/small_rig.h"

namespace metarig::daemon {
namespace {

Snapshot spot_frame(double sigma_px, double peak_dn, double noise_dn) {
  std::mt19937 random(1);
  std::normal_distribution<double> noise;
  Snapshot snapshot{{io::Array<std::uint16_t>({96, 128})}, 4095};
  for (int row = 0; row < 96; ++row) {
    for (int column = 0; column < 128; ++column) {
      const double light = peak_dn * std::exp(-std::pow(std::hypot(row - 40, column - 70), 2) /
                                              (2 * sigma_px * sigma_px));
      snapshot.frame.pixels(row, column) =
          std::lround(std::min(4095.0, 64 + light + noise_dn * noise(random)));
    }
  }
  return snapshot;
}

std::vector<std::string> drain_stream(const http::Stream& stream) {
  std::vector<std::string> events;
  while (const auto text = stream()) {
    if (!text->starts_with(':')) events.push_back(*text);
  }
  return events;
}

// The small simulated rig, passed off as physical devices.
pipeline::RigSetup pretend_hardware(int& openings, std::vector<std::string> overrides = {}) {
  pipeline::RigSetup setup =
      pipeline::load_rig({tests::small_rig_file("ideal"), std::move(overrides)});
  setup.backend.devices = {"a camera"};
  setup.backend.open = [&openings, open = setup.backend.open](const optics::Mask* mask) {
    ++openings;
    return open(mask);
  };
  return setup;
}

}  // namespace

TEST_CASE("sharpness follows the focus, and neither the exposure nor the noise") {
  // A Gaussian spot's root-mean-square gradient is 1 / sigma of it; the figure is half of that.
  CHECK(measure_frame(spot_frame(3, 3000, 0)).sharpness == doctest::Approx(50.0 / 3).epsilon(0.03));
  CHECK(measure_frame(spot_frame(6, 3000, 0)).sharpness == doctest::Approx(50.0 / 6).epsilon(0.03));
  CHECK(measure_frame(spot_frame(3, 600, 4)).sharpness == doctest::Approx(50.0 / 3).epsilon(0.05));
  CHECK(measure_frame(spot_frame(3, 0, 4)).sharpness == 0);
}

TEST_CASE("hot pixels move no meter, in the dark or in the light") {
  for (const double peak_dn : {0, 1000}) {
    Snapshot snapshot = spot_frame(6, peak_dn, 4);
    const FrameStatistics clean = measure_frame(snapshot);
    for (const auto& [row, column] : {std::pair(0, 0), {95, 127}, {10, 20}, {40, 76}, {37, 69}}) {
      snapshot.frame.pixels(row, column) = 4095;
    }
    const FrameStatistics hot = measure_frame(snapshot);
    CHECK(clean.hot_px == 0);
    CHECK(hot.hot_px == 5);
    CHECK(hot.clipped_px == 0);
    CHECK(hot.peak_dn == clean.peak_dn);
    CHECK(hot.sharpness == doctest::Approx(clean.sharpness).epsilon(0.02));
  }
}

TEST_CASE("strong noise is not sharp, and the smallest spot of light is not a hot pixel") {
  CHECK(measure_frame(spot_frame(1e6, 1000, 100)).sharpness == 0);
  CHECK(measure_frame(spot_frame(0.5, 3000, 0)).peak_dn == 3064);
}

TEST_CASE("a frame's statistics count every pixel, and those that clip") {
  const FrameStatistics statistics = measure_frame(spot_frame(3, 4200, 0));
  CHECK(std::reduce(statistics.histogram.begin(), statistics.histogram.end()) == 96 * 128);
  CHECK(statistics.histogram.back() == 1);
  CHECK(statistics.clipped_px == 5);
  CHECK(statistics.median_dn == 64);
  CHECK(statistics.peak_dn == 4095);
}

TEST_CASE("a viewer that falls behind skips ahead, and nothing piles up for it") {
  EventLog log;
  const http::Stream slow = log.follow({"log", "frame"});
  const http::Stream choosy = log.follow({"frame"});
  CHECK_FALSE(log.has_viewers("frame"));
  for (int i = 0; i < 1000; ++i) {
    log.append("log", i);
    log.replace("frame", i);
  }
  const auto events = drain_stream(slow);
  CHECK(events.size() == kKeptEvents);
  CHECK(events[kKeptEvents - 2] == "event: log\ndata: 999\n\n");
  CHECK(drain_stream(choosy) == std::vector<std::string>{"event: frame\ndata: 999\n\n"});
  CHECK(
      tests::eventually([&] { return drain_stream(choosy).empty() && log.has_viewers("frame"); }));
}

TEST_CASE("a viewer that asks in turns gets each event once, and is told when it missed some") {
  EventLog log;
  const auto since = [&](std::uint64_t position) {
    return io::Json::parse(log.since({"log"}, position));
  };
  log.append("log", "first");
  const io::Json start = since(0);
  CHECK(start["missed"] == true);
  log.append("log", "second");
  log.append("job", "another topic");
  const io::Json next = since(start["position"]);
  CHECK(next["missed"] == false);
  CHECK(next["events"] == io::Json::parse(R"([{"topic": "log", "data": "second"}])"));
  CHECK(since(next["position"])["events"].empty());
  for (std::size_t i = 0; i <= kKeptEvents; ++i) log.append("log", i);
  CHECK(since(next["position"])["missed"] == true);
}

TEST_CASE("physical devices stay open between jobs, with the display blank") {
  int openings = 0;
  RigMonitor monitor;
  const pipeline::RigSetup setup = pretend_hardware(openings);
  RigHost host(setup, monitor);
  host.tend(false);
  CHECK(monitor.status()["state"] == "open");

  const auto picture = draw_alignment_pattern({"flat"}, setup.bench.display, 8);
  host.lend(pretend_hardware(openings, {"calibration.seed=3"}), nullptr).show(picture);
  CHECK_FALSE(monitor.display_blank());
  host.tend(false);
  CHECK(monitor.display_blank());
  CHECK(openings == 1);

  SUBCASE("unless a pattern is held, which viewers then see live") {
    host.take_by_hand(setup, nullptr).show(picture);
    host.hold_picture(io::Seconds(3600));
    host.tend(false);
    CHECK(monitor.status()["frames"] == 0);
    host.tend(true);
    CHECK(monitor.snapshot()->number == 1);
    CHECK_FALSE(monitor.display_blank());
    host.hold_picture(io::Seconds(0));
    host.tend(true);
    CHECK(monitor.display_blank());
  }
  SUBCASE("and open again for other settings, or after a frame was left unread") {
    host.lend(pretend_hardware(openings, {"camera.gain_db=6"}), nullptr).expose();
    CHECK(openings == 2);
    host.tend(false);
    CHECK(openings == 3);
  }
  SUBCASE("and by hand keep their exposure and pattern when they open again") {
    rigs::Rig& rig = host.take_by_hand(setup, nullptr);
    rig.show(picture);
    const io::Seconds exposure = rig.set_exposure(io::Seconds(5e-4));
    host.hold_picture(io::Seconds(3600));
    const pipeline::RigSetup edited = pretend_hardware(openings, {"camera.gain_db=6"});
    CHECK(host.take_by_hand(edited, nullptr).grab().exposure == exposure);
    CHECK(openings == 2);
    CHECK(monitor.picture()->rgb == picture.rgb);
  }
  SUBCASE("and no job gets other devices") {
    pipeline::RigSetup other = setup;
    other.backend.devices = {"another camera"};
    CHECK_FAILS_WITH(host.lend(other, nullptr), io::InputError, "this daemon holds [a camera]");
  }
}

TEST_CASE("devices that will not open are reported, and not hammered") {
  int openings = 0;
  RigMonitor monitor;
  pipeline::RigSetup setup = pretend_hardware(openings);
  setup.backend.open = [&](const optics::Mask*) -> std::unique_ptr<rigs::Rig> {
    ++openings;
    throw drivers::DeviceError("no camera");
  };
  RigHost host(setup, monitor);
  host.tend(false);
  host.tend(false);
  CHECK(openings == 1);
  CHECK(monitor.status()["state"] == "error");
  CHECK(monitor.status()["error"] == "no camera");
}

}  // namespace metarig::daemon
