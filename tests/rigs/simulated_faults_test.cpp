#include <algorithm>
#include <chrono>

#include "drivers/device_error.h"
#include "tests/rigs/scene.h"

namespace metarig::tests {
namespace {

using drivers::DeviceError;
using Levels = std::vector<long>;

std::unique_ptr<rigs::Rig> faulty_rig(const std::string& fault) {
  return counting_rig({"faults." + fault}).open(nullptr);
}

// Shows codes 10, 20, 30… and reads each back from its frame, in tens.
Levels staircase_seen(rigs::Rig& rig, int steps) {
  Levels seen;
  for (int step = 1; step <= steps; ++step) {
    const auto code = static_cast<std::uint8_t>(10 * step);
    rig.show(patch(-20, -20, 40, 40, {code, code, code}));
    seen.push_back(std::lround(middle_level(rig.grab().pixels) / 1e4 * 25.5));
  }
  return seen;
}

}  // namespace

TEST_CASE("simulated faults: old frames wait in the queue") {
  CHECK(staircase_seen(*faulty_rig("stale_frames=0"), 5) == Levels{1, 2, 3, 4, 5});
  CHECK(staircase_seen(*faulty_rig("stale_frames=3"), 5) == Levels{0, 0, 0, 1, 2});
}

TEST_CASE("simulated faults: a new exposure reaches the metadata before the pixels") {
  const auto rig = faulty_rig("exposure_lag_frames=2");
  rig->show(whole_screen());
  rig->set_exposure(io::Seconds(0.03));
  for (const double level : {1e4, 1e4, 3e4}) {
    const drivers::Frame frame = rig->grab();
    CHECK(frame.exposure == io::Seconds(0.03));
    CHECK(middle_level(frame.pixels) == about(level, 0.001));
  }
}

TEST_CASE("simulated faults: the camera takes the exposure in the wrong unit") {
  const auto rig = faulty_rig("exposure_factor=0.001");
  rig->show(whole_screen());
  CHECK(rig->set_exposure(io::Seconds(1)) == io::Seconds(1));
  CHECK(middle_level(rig->grab().pixels) == about(1e3, 0.001));
}

TEST_CASE("simulated faults: the display freezes or blanks") {
  CHECK(staircase_seen(*faulty_rig("display_freezes={at_frame=2}"), 5) == Levels{1, 2, 2, 2, 2});
  CHECK(staircase_seen(*faulty_rig("display_freezes={at_frame=2, for_frames=2}"), 5) ==
        Levels{1, 2, 2, 2, 5});
  // A step takes four refresh periods: 10 ms of exposure, 50 of read-out, and the rest of one.
  CHECK(staircase_seen(*faulty_rig("display_blanks={at_s=0.1, for_s=0.1}"), 5) ==
        Levels{1, 2, 0, 0, 5});
}

TEST_CASE("simulated faults: desktop scaling is refused, with both sizes") {
  CHECK_FAILS_WITH(faulty_rig("desktop_scale=2"), io::InputError, "128×96 window to 256×192");
}

TEST_CASE("simulated faults: left-aligned words, and the camera's own gamma") {
  const auto raw_black = [](const std::string& fault) {
    return photograph(SmallRig("ideal", {"simulation.faults." + fault}), {})[0];
  };
  CHECK(raw_black("left_aligned=true") == 64 << 4);
  CHECK(raw_black("camera_gamma=0.5") == std::lround(std::sqrt(64 * 4095)));
  CHECK(SmallRig("paper", {"simulation.faults.left_aligned=true"}).open(nullptr)->grab().pixels ==
        SmallRig("paper").open(nullptr)->grab().pixels);
}

TEST_CASE("simulated faults: some frames arrive in part, and a retake can succeed") {
  const auto rig = faulty_rig("incomplete_percent=25");
  int incomplete = 0;
  for (int take = 0; take < 200; ++take) {
    rig->name_next_frames(1);
    const drivers::Frame frame = rig->grab();
    const bool cut_short = frame.pixels(319, 399) == 0;
    REQUIRE(cut_short == (frame.status == drivers::FrameStatus::kIncomplete));
    incomplete += cut_short ? 1 : 0;
  }
  CHECK(std::abs(incomplete - 50) < 20);
}

TEST_CASE("simulated faults: an unplugged camera comes back only by being reopened") {
  const auto rig = faulty_rig("camera_unplugged={at_frame=2, for_s=5}");
  rig->set_exposure(io::Seconds(0.03));
  rig->show(whole_screen());
  rig->grab();
  CHECK_FAILS_WITH(rig->grab(), DeviceError, "unplugged");
  CHECK_FAILS_WITH(rig->reconnect(), DeviceError, "unplugged");
  rig->clock().sleep(io::Seconds(5));
  CHECK_FAILS_WITH(rig->grab(), DeviceError, "not yet reopened");
  rig->reconnect();
  CHECK(middle_level(rig->grab().pixels) == about(3e4, 0.001));
}

TEST_CASE("simulated faults: an unplugged display is dark until it is reopened") {
  const auto rig = faulty_rig("display_unplugged={at_frame=1, for_s=0}");
  CHECK(staircase_seen(*rig, 1) == Levels{1});
  CHECK_FAILS_WITH(rig->show(whole_screen()), DeviceError, "unplugged");
  CHECK(middle_level(rig->grab().pixels) == 0);
  rig->reconnect();
  CHECK(staircase_seen(*rig, 2) == Levels{1, 2});
}

TEST_CASE("simulated faults: a call that hangs fails at its deadline") {
  const auto rig = counting_rig({"faults.camera_hangs={at_frame=0, for_s=0}",
                                 "faults.deadline_ms=40", "faults.hang_in_real_time=true"})
                       .open(nullptr);
  const drivers::SteadyClock wall;
  const io::Seconds start = wall.now();
  CHECK_FAILS_WITH(rig->expose(), DeviceError, "no answer within 40 ms");
  CHECK(wall.now() - start >= io::Seconds(0.04));
  CHECK(rig->clock().now() == io::Seconds(0.04));
  rig->reconnect();
  CHECK(staircase_seen(*rig, 2) == Levels{1, 2});
  CHECK_FAILS_WITH(rig->read_out(), DeviceError, "no frame came");
}

TEST_CASE("simulated faults: a crash is not cured by reconnecting") {
  const auto rig = faulty_rig("crash={at_frame=1}");
  rig->grab();
  rig->reconnect();
  CHECK_FAILS_WITH(rig->grab(), io::Error, "simulated crash at frame 1");
}

TEST_CASE("simulated faults: a lens cap leaves the dark frame") {
  CHECK(photograph(counting_rig({"faults.lens_cap=true"}), whole_screen()) ==
        Pixels({320, 400}, kCountingBlack));
}

}  // namespace metarig::tests
