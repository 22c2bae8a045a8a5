#include <algorithm>
#include <fstream>

#include "calibration/calibrate.h"
#include "calibration/capture/captures_file.h"
#include "calibration/capture/check.h"
#include "io/error.h"
#include "tests/calibration/calibrated_rig.h"
#include "tests/calibration/tampered_rig.h"

namespace metarig::calibration {
namespace {

CaptureSummary capture_tampered(const CaptureFolder& captures, const TamperedRig::Tamper& tamper) {
  const CalibratedRig& bench = paper_rig();
  const CaptureJob job{.mask = bench.mask,
                       .calibration_file = captures.calibration_file,
                       .data = {.path = captures.folder / "data"},
                       .out = captures.out,
                       .nominal = bench.rig.bench,
                       .settings = bench.rig.settings};
  return capture(
      job, [&] { return std::make_shared<TamperedRig>(bench.rig.open(&bench.mask), tamper); }, {});
}

// The camera row through the middle of each signed tile.
std::vector<int> tile_rows() {
  const CalibratedRig& bench = paper_rig();
  const optics::Layout& layout = bench.mask.layout;
  const ImageWindow window(layout, bench.calibration.display);
  std::vector<int> rows;
  for (const auto& pair : layout.tiles) {
    for (const optics::TileCentre centre : pair) {
      const TileOffset tile = offset_of(centre, layout);
      const Point middle =
          window.centre_of(tile.row + window.middle_row(), tile.column + window.middle_column());
      rows.push_back(static_cast<int>(bench.calibration.geometry.camera_from_display(middle).y));
    }
  }
  return rows;
}

void spoil_rows(RawPixels& frame, int first, int end, const RawPixels* with) {
  for (int y = first; y < end; ++y) {
    for (int x = 0; x < frame.extent(1); ++x) frame(y, x) = with != nullptr ? (*with)(y, x) : 0;
  }
}

}  // namespace

TEST_CASE("fault: a frame is taken again when a band in any tile is zero, or the picture before") {
  const std::vector<int> rows = tile_rows();
  for (const bool stale : {false, true}) {
    CAPTURE(stale);
    const CaptureFolder captures(paper_rig());
    int spoilt = 0;
    const CaptureSummary summary =
        capture_tampered(captures, [&](RawPixels& frame, const TamperedRig::Delivery& delivery) {
          // Each follows a few sound frames, so it is of an image that is being recorded.
          if (delivery.number < 9 || delivery.number % 7 != 2 || spoilt == std::ssize(rows)) return;
          const int row = rows[spoilt++];
          spoil_rows(frame, row - 8, row + 8, stale ? &delivery.before : nullptr);
        });
    REQUIRE(spoilt == std::ssize(rows));
    CHECK(summary.retakes >= spoilt);
    CHECK(summary.unmatched + summary.recalibrations == 0);
    CHECK(captures.worst_error() < 0.08);
  }
}

TEST_CASE("fault: frames that go on arriving without their top stop the capture") {
  const CaptureFolder captures(paper_rig());
  const int end = std::ranges::min(tile_rows());
  const auto behead = [&](RawPixels& frame, const TamperedRig::Delivery& delivery) {
    if (delivery.number > 15) spoil_rows(frame, 0, end, nullptr);
  };
  CHECK_FAILS_WITH(capture_tampered(captures, behead), io::NeedsAttention, "hold no light");
  CHECK(captures.capture().resumed_from > 5);
  CHECK(captures.worst_error() < 0.08);
}

TEST_CASE("fault: one torn frame in the first check costs no calibration") {
  const CaptureFolder captures(paper_rig());
  const auto behead = [&](RawPixels& frame, const TamperedRig::Delivery& delivery) {
    if (delivery.number == 3) spoil_rows(frame, 0, frame.extent(0) / 2, nullptr);
  };
  CHECK(capture_tampered(captures, behead).recalibrations == 0);
}

TEST_CASE("fault: stale frames in photon transfer do not bias the gain") {
  const CalibratedRig& bench = paper_rig();
  int floods = 0;
  TamperedRig rig(bench.rig.open(&bench.mask),
                  [&](RawPixels& frame, const TamperedRig::Delivery& delivery) {
                    if (delivery.whole_screen && ++floods % 5 == 0) frame = delivery.before;
                  });
  const Calibration found = calibrate(rig, bench.mask, bench.rig.bench, {.twin_frames = 20}, {});
  CHECK(found.sensor.gain_dn_per_e ==
        doctest::Approx(bench.rig.truth.gain_dn_per_e()).epsilon(0.02).scale(0));
}

TEST_CASE("a check does not pass a twin that was poor from the start") {
  Calibration poor = paper_rig().calibration;
  std::ranges::find(poor.findings, "twin_error", &Finding::name)->value = 39;
  const auto rig = paper_rig().rig.open(&paper_rig().mask);
  FrameGrabber grabber(*rig, [] {});
  CHECK(worst_verdict(check(grabber, poor, paper_rig().mask, {}).findings) == Verdict::kWarn);
}

TEST_CASE("fault: of a damaged journal, only the damaged samples are taken again") {
  const CaptureFolder damaged(paper_rig());
  CHECK_THROWS_AS(
      damaged.capture({}, io::Progress([](const io::Step& step) { return step.done < 20; })),
      io::Cancelled);
  const std::filesystem::path journal = damaged.out.string() + ".journal";
  std::string bytes = io::read_file(journal, 1 << 20);
  for (const std::size_t at : {std::size_t{60}, std::size_t{200}, bytes.size() / 2}) bytes[at] ^= 4;
  std::ofstream(journal, std::ios::binary) << bytes;

  const CaptureSummary resumed = damaged.capture();
  CHECK(resumed.resumed_from >= 18);
  CHECK(resumed.frames <= 6 + 2 * 3 + 1 + CaptureFolder::kImages - 20);
  CHECK(damaged.worst_error() < 0.08);
}

}  // namespace metarig::calibration
