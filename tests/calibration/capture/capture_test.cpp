#include <algorithm>
#include <fstream>
#include <nlohmann/json.hpp>

#include "calibration/capture/captures_file.h"
#include "calibration/capture/check.h"
#include "tests/calibration/calibrated_rig.h"

namespace metarig::calibration {
namespace {

// Of the step from one image to the next; noise accounts for about half of it.
constexpr double kSampleTolerance = 0.08;
constexpr int kImageCount = CaptureFolder::kImages;

io::Progress stopping_at(int sample) {
  return io::Progress([=](const io::Step& step) { return step.done < sample; });
}

CheckSummary check_after(const CalibratedRig& bench, const Settings& changes) {
  const auto rig = tests::SmallRig(bench.kind, changes).open(&bench.mask);
  FrameGrabber grabber(*rig, [] {});
  return check(grabber, bench.calibration, bench.mask, {});
}

}  // namespace

TEST_CASE("captured features are those that the twin predicts, and are not captured twice") {
  const CaptureFolder captures(paper_rig());
  const CaptureSummary first = captures.capture();
  CHECK(first.retakes == 0);
  CHECK(first.frames < kImageCount + 10);
  CHECK(captures.worst_error() < kSampleTolerance);
  CHECK(captures.capture({"capture.min_free_disk_mb=1"}).frames == 0);
}

TEST_CASE("a quick check tells a calibration that holds from one that does not") {
  const CheckSummary same = check_after(paper_rig(), {});
  CHECK(worst_verdict(same.findings) == Verdict::kPass);
  CHECK(same.drift.shift_px.length() < 0.05);
  CHECK_FALSE(check_after(paper_rig(), {"simulation.alignment.offset_px=[9, 9]"}).holds());
  CHECK_FALSE(check_after(paper_rig(), {"simulation.optics.defocus_um=500"}).holds());
  CHECK_FALSE(check_after(paper_rig(), {"simulation.brightness_e_per_s=0.75e6"}).holds());
  CHECK_FALSE(check_after(paper_rig(), {"simulation.faults.stale_frames=1"}).holds());
  CHECK_FAILS_WITH(check_after(paper_rig(), {"simulation.faults.lens_cap=true"}),
                   io::NeedsAttention, "beam is blocked");
}

TEST_CASE("fault: queued frames and a slow display are measured, and no sample is stale" *
          doctest::test_suite("long")) {
  for (const int queued : {0, 3, 8}) {
    CAPTURE(queued);
    // Free of noise, which would hide an afterglow of 1 % in so few features.
    const CalibratedRig bench(
        "ideal",
        {fmt::format("simulation.faults.stale_frames={}", queued), "simulation.display.lag_ms=60",
         "simulation.display.jitter_ms=15", "simulation.display.fade_ms=20"});
    CHECK(bench.calibration.timing.queued_frames == queued);
    CHECK(bench.finding("settle_time").value > 130);
    CHECK(bench.finding("settle_time").value < 260);
    const CaptureFolder captures(bench);
    captures.capture();
    CHECK(captures.worst_afterglow() < 0.01);
    CHECK(captures.worst_error() < kSampleTolerance);
  }
}

TEST_CASE("fault: frames are retaken when the display jitters more than it did in calibration") {
  const CalibratedRig bench("ideal", {"simulation.sensor.readout_ms=0"});
  const CaptureFolder captures(bench);
  CHECK(captures.capture({"simulation.display.jitter_ms=2"}).retakes > 0);
  CHECK(captures.worst_afterglow() < 0.01);
}

TEST_CASE("fault: an exposure that reaches the pixels late is not believed on its metadata") {
  const CalibratedRig bench("paper", {"simulation.faults.exposure_lag_frames=3"});
  CHECK(bench.calibration.timing.exposure_lag_frames == 3);
  CHECK(bench.finding("nonlinearity").verdict == Verdict::kPass);
  const CaptureFolder captures(bench);
  captures.capture();
  CHECK(captures.worst_error() < kSampleTolerance);
}

TEST_CASE("fault: a display that freezes or blanks pauses the capture, which then resumes") {
  for (const auto& [fault, message] :
       {std::pair{"freezes", "display is frozen"}, {"blanks", "gone blank"}}) {
    const CaptureFolder captures(paper_rig());
    int frames = 0;
    const io::Progress counting([&](const io::Step&) { return ++frames > 0; });
    CHECK_FAILS_WITH(
        captures.capture({fmt::format("simulation.faults.display_{}.at_frame=15", fault)},
                         counting),
        io::NeedsAttention, message);
    CHECK(frames < 15 + 8);
    CHECK(captures.capture().resumed_from > 5);
    CHECK(captures.worst_error() < kSampleTolerance);
  }
}

TEST_CASE("fault: drift is tracked and corrected") {
  const CaptureFolder captures(paper_rig());
  const CaptureSummary summary = captures.capture(
      {"simulation.drift={brightness_percent=-9, black_level_dn=12, position_px=[1.4, -1], "
       "time_constant_s=60, age_s=80}"});
  CHECK(summary.recalibrations == 0);
  CHECK(captures.worst_error() < kSampleTolerance);
}

TEST_CASE("fault: past its limit the calibration expires, and each sample names its own") {
  const Settings drifting{"simulation.drift={position_px=[0.5, 0.5], time_constant_s=1.5}",
                          "capture.max_shift_px=0.25"};
  Settings strict = drifting;
  strict.emplace_back("capture.recalibrate=false");
  CHECK_FAILS_WITH(CaptureFolder(paper_rig()).capture(strict), io::Error, "has expired: shift");

  const CaptureFolder captures(paper_rig());
  CHECK(captures.capture(drifting).recalibrations == 1);
  const io::Hdf5Reader file(captures.out, kCapturesFormat);
  const auto numbers = file.read<std::int32_t>("calibration", {kImageCount});
  CHECK(numbers[0] == 0);
  CHECK(numbers[kImageCount - 1] == 1);
  const std::string second = file.json("calibrations").at(1).at("file");
  CHECK(read_calibration(captures.folder / second).mask_id == paper_rig().mask.id());
}

TEST_CASE("fault: half-delivered frames are counted, retaken and never stored") {
  const CalibratedRig bench("paper", {"simulation.faults.incomplete_percent=20"});
  CHECK(bench.finding("incomplete_frames").verdict == Verdict::kWarn);
  const CaptureFolder captures(bench);
  CHECK(captures.capture().retakes > 0);
  CHECK(captures.worst_error() < kSampleTolerance);
}

TEST_CASE("fault: a device that is unplugged or hangs is reopened, and the capture goes on") {
  for (const char* fault : {"camera_unplugged", "camera_hangs", "display_unplugged"}) {
    CAPTURE(std::string(fault));
    const CaptureFolder captures(paper_rig());
    CHECK(captures.capture({fmt::format("simulation.faults.{}={{at_frame=14, for_s=5}}", fault)})
              .reconnections == 1);
    CHECK(captures.worst_error() < kSampleTolerance);
  }
  CHECK_FAILS_WITH(
      CaptureFolder(paper_rig()).capture({"simulation.faults.camera_unplugged.at_frame=9"}),
      io::NeedsAttention, "has not come back");
}

TEST_CASE("fault: after a crash, a pause or a torn write, each sample is stored exactly once") {
  const CaptureFolder unbroken(paper_rig());
  unbroken.capture();
  const CaptureFolder broken(paper_rig());
  for (const int frame : {3, 7, 8, 10}) {
    CHECK_FAILS_WITH(broken.capture({fmt::format("simulation.faults.crash.at_frame={}", frame)}),
                     io::Error, "simulated crash");
  }
  CHECK_THROWS_AS(broken.capture({}, stopping_at(15)), io::Cancelled);
  const std::filesystem::path journal = broken.out.string() + ".journal";
  std::filesystem::resize_file(journal, file_size(journal) - 100);
  std::ofstream(journal, std::ios::app) << std::string(3000, 'x');
  CHECK(broken.capture().resumed_from >= 14);
  CHECK(broken.features() == unbroken.features());
  CHECK_FALSE(exists(journal));
}

TEST_CASE("the journal of another capture is set aside, and taken up again later") {
  const CaptureFolder captures(paper_rig());
  CHECK_THROWS_AS(captures.capture({}, stopping_at(5)), io::Cancelled);
  CHECK_THROWS_AS(captures.capture({"calibration.seed=1"}, stopping_at(12)), io::Cancelled);
  CHECK_THROWS_AS(captures.capture({"calibration.seed=2", "camera.gain_db=1"}), io::InputError);
  const int resumed_from = captures.capture().resumed_from;
  CHECK(resumed_from >= 5);
  CHECK(resumed_from < 12);
  CHECK(captures.capture({"calibration.seed=1"}).resumed_from >= 12);
}

TEST_CASE("a nearly full disk stops the capture before it fills") {
  CHECK_FAILS_WITH(CaptureFolder(paper_rig()).capture({"capture.min_free_disk_mb=1e12"}),
                   io::NeedsAttention, "nearly full");
}

TEST_CASE("fault: a changed region, binning or gain is refused by name") {
  const CaptureFolder captures(paper_rig());
  CHECK_FAILS_WITH(captures.capture({"camera.gain_db=6"}), io::InputError,
                   "camera.gain_db was 0.0 and is now 6.0");
  CHECK_FAILS_WITH(captures.capture({"camera.binning=2"}), io::InputError, "camera.binning was 1");
  CHECK_FAILS_WITH(captures.capture({"camera.region_px=[8, 0, 384, 320]"}), io::InputError,
                   "camera.region_px");
}

}  // namespace metarig::calibration
