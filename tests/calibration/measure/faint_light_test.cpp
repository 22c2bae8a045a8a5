#include <algorithm>
#include <cmath>
#include <fstream>

#include "calibration/calibrate.h"
#include "calibration/capture/captures_file.h"
#include "calibration/capture/dose.h"
#include "calibration/twin/forecast.h"
#include "io/error.h"
#include "tests/calibration/calibrated_rig.h"
#include "tests/calibration/tampered_rig.h"

namespace metarig::calibration {
namespace {

// Without pilots, fewer tiles do not determine the cross-talk.
const CalibratedRig& lab_rig() {
  static const CalibratedRig calibrated("lab", {}, tests::small_kernels(6));
  return calibrated;
}

TamperedRig as_devices(const tests::SmallRig& rig) {
  TamperedRig devices(rig.open(&lab_rig().mask), [](RawPixels&, const auto&) {});
  devices.passes_for_devices = true;
  return devices;
}

// Calibrates the small lab with a journal, until `stop_at` frames if that is above zero.
Calibration calibrate_with_journal(const std::filesystem::path& journal, int stop_at,
                                   const Settings& changes = {}) {
  const tests::SmallRig rig("lab", changes);
  const io::Progress progress(
      [&](const io::Step& step) { return stop_at == 0 || step.done < stop_at; });
  TamperedRig devices = as_devices(rig);
  return calibrate(devices, lab_rig().mask, rig.bench, {.twin_frames = 40, .journal = journal},
                   progress);
}

// Whether a calibration on the changed bench gives up a copy of the journal. It is stopped as soon
// as that is plain: the copy is gone, or has been replayed to its end.
bool starts_afresh(const std::filesystem::path& journal, int its_frames, const Settings& changes) {
  const std::filesystem::path copy = journal.string() + ".copy";
  copy_file(journal, copy, std::filesystem::copy_options::overwrite_existing);
  const tests::SmallRig rig("lab", changes);
  TamperedRig devices = as_devices(rig);
  bool afresh = false;
  const io::Progress progress([&](const io::Step& step) {
    afresh = !exists(copy);
    return !afresh && step.done < its_frames + 100;
  });
  CHECK_THROWS_AS(
      calibrate(devices, lab_rig().mask, rig.bench, {.twin_frames = 40, .journal = copy}, progress),
      io::Cancelled);
  return afresh;
}

double value_of(const Calibration& calibration, const char* name) {
  const auto found = std::ranges::find(calibration.findings, name, &Finding::name);
  return found == calibration.findings.end() ? 0 : found->value;
}

}  // namespace

TEST_CASE("a dose past the camera's ceiling is split into equal frames") {
  const auto periods_and_frames = [](double filling, const CalibrationOptions& options) {
    const Dose dose = capture_dose(filling, 60, 60, options);
    CHECK(dose.brightness == 1);
    return std::pair(dose.refresh_periods, dose.frames);
  };
  CHECK(periods_and_frames(50.5, {}) == std::pair(50, 1));
  CHECK(periods_and_frames(100, {}) == std::pair(50, 2));
  CHECK(periods_and_frames(140, {}) == std::pair(60, 2));
  CHECK(periods_and_frames(1000, {}) == std::pair(60, 3));
  CHECK(periods_and_frames(1000, {.longest_exposure = io::Seconds(10)}) == std::pair(60, 10));
  CHECK(periods_and_frames(40, {.exposure = io::Seconds(2)}) == std::pair(40, 3));
}

TEST_CASE("a faint lab is calibrated on summed frames, as its plan forecasts" *
          doctest::test_suite("long")) {
  const CalibratedRig& lab = lab_rig();
  const Calibration& found = lab.calibration;
  CHECK(describe_failures(found.findings) == "");
  CHECK(found.dose.frames == 3);
  CHECK(found.exposure().count() == doctest::Approx(1));
  CHECK(found.duration.count() < 3600);
  CHECK(crosstalk_error(found, lab.rig.truth) < 0.02);
  CHECK(lab.finding("settle_time").value < 60);
  CHECK(lab.finding("exposure").advice.starts_with("calibration.longest_exposure_s cuts it short"));
  CHECK(lab.finding("dark_pattern").value ==
        doctest::Approx(0.2 * 15 * 2 * lab.rig.truth.gain_dn_per_e()).epsilon(0.1).scale(0));

  const Forecast expected = forecast(lab.mask, lab.rig.bench, {});
  CHECK(expected.dose.frames == found.dose.frames);
  CHECK(lab.finding("white_e_per_s").value ==
        doctest::Approx(lab.rig.bench.white_e_per_s).epsilon(0.25).scale(0));
  CHECK(std::abs(lab.finding("feature_snr").value - expected.feature_snr_db) <
        20 * std::log10(1.25));
}

TEST_CASE("colours measured through a whole lens are carried over to single periods") {
  const tests::Scratch folder;
  write_calibration(folder / "a.h5", lab_rig().calibration, lab_rig().mask, io::Json::object());
  const Calibration carried{
      .crosstalk = colours_through(read_calibration(folder / "a.h5"), std::nullopt).crosstalk()};
  CHECK(crosstalk_error(carried, tests::SmallRig("lab", {"optics.fill_lens=false"}).truth) < 0.02);
  CHECK(crosstalk_error(carried, lab_rig().rig.truth) > 0.2);
}

TEST_CASE("a faint capture stores the right images, and tells its time on the bench") {
  const CaptureFolder folder(lab_rig());
  const CaptureSummary summary = folder.capture();
  CHECK(folder.worst_error() < 0.15);
  CHECK(summary.unmatched == 0);
  CHECK(summary.duration.count() > CaptureFolder::kImages * 3.1);
  CHECK(summary.duration.count() < (CaptureFolder::kImages + 12) * 3.2);
  CHECK(folder.capture().duration.count() == summary.duration.count());
}

TEST_CASE("in faint light a frozen display still stops a capture") {
  const CaptureFolder folder(lab_rig());
  CHECK_FAILS_WITH(folder.capture({"simulation.faults.display_freezes.at_frame=40"}),
                   io::NeedsAttention, "frozen");
}

TEST_CASE("where a point is too faint, patches calibrate, and the lost freshness is reported" *
          doctest::test_suite("long")) {
  const CalibratedRig dim("bench", {"simulation.brightness_e_per_s=500", "camera.max_exposure_s=1",
                                    "calibration.longest_exposure_s=4"});
  CHECK(describe_failures(dim.calibration.findings) == "");
  CHECK(tile_position_error(dim.calibration, dim.mask.layout, dim.rig.truth, io::Seconds(900)) <
        0.3);
  // Noise limits the cross-talk here. Over ten masks and benches, its error was 0.01 to 0.05.
  CHECK(crosstalk_error(dim.calibration, dim.rig.truth) < 0.07);
  for (int row = 0; row < optics::kColours; ++row) {
    for (int column = 0; column < optics::kColours; ++column) {
      CHECK(std::abs(dim.calibration.crosstalk[row][column] -
                     dim.rig.truth.crosstalk()[row][column]) <=
            4 * dim.calibration.crosstalk_sigma[row][column]);
    }
  }
  CHECK(dim.finding("saturation").verdict == Verdict::kUnmeasured);
  CHECK(dim.finding("freshness_limit").verdict == Verdict::kWarn);
  CHECK(paper_rig().finding("freshness_limit").verdict == Verdict::kPass);
}

TEST_CASE("too little light is called that, with what was found and is needed" *
          doctest::test_suite("long")) {
  for (const char* light :
       {"simulation.brightness_e_per_s=60", "simulation.brightness_e_per_s=8"}) {
    for (const char* words : {"too little light", "calibration needs", "longest_exposure_s"}) {
      CHECK_FAILS_WITH(CalibratedRig("bench", {light}), io::Error, words);
    }
  }
}

TEST_CASE("an interrupted calibration resumes, unless the bench has changed") {
  constexpr int kFramesDone = 700;
  const tests::Scratch folder;
  const std::filesystem::path journal = folder / "calibration.h5.journal";
  CHECK_THROWS_AS(calibrate_with_journal(journal, kFramesDone), io::Cancelled);

  const rigs::Truth& truth = lab_rig().rig.truth;
  const rigs::ComplexPoint knocked = truth.alignment.offset_px + rigs::ComplexPoint(1.5, 0);
  for (const std::string& change :
       {fmt::format("simulation.alignment.offset_px=[{}, {}]", knocked.real(), knocked.imag()),
        std::string("simulation.optics.defocus_um=100"),
        std::string("simulation.display.gamma=[1.8, 1.8, 1.8]")}) {
    std::filesystem::remove_all(folder / "replaced");
    REQUIRE_MESSAGE(starts_afresh(journal, kFramesDone, {change}), change);
    // Frames from devices are kept, even when they are of no more use.
    CHECK(std::filesystem::directory_iterator(folder / "replaced")->file_size() ==
          file_size(journal));
  }

  std::fstream(journal, std::ios::in | std::ios::out | std::ios::binary)
      .seekp(static_cast<std::streamoff>(file_size(journal) / 4))
      .write("damage", 6);
  const Calibration resumed = calibrate_with_journal(journal, 0);
  CHECK(value_of(resumed, "resumed_frames") > 0.8 * kFramesDone);
  CHECK(describe_failures(resumed.findings) == "");
  CHECK(crosstalk_error(resumed, truth) < 0.02);
  CHECK_FALSE(exists(journal));
}

TEST_CASE("features that are off by two fifths do not pass") {
  const CalibratedRig bench("paper", {"simulation.optics.defocus_um=480"});
  REQUIRE(bench.finding("feature_error").value > 30);
  REQUIRE(bench.finding("feature_error").value < 60);
  CHECK(bench.finding("feature_error").verdict == Verdict::kWarn);
}

TEST_CASE("a defect at a row's end is patched from its own row and column") {
  const SensorModel sensor{.dark_dn = Plane({3, 3}), .flat_gain = Plane({3, 3}, 1), .defects = {5}};
  const std::array<std::uint16_t, 9> raw{0, 0, 10, 0, 20, 4000, 900, 0, 30};
  CHECK(sensor.corrected(RawPixels({3, 3}, raw), {})[5] == 20);
}

}  // namespace metarig::calibration
