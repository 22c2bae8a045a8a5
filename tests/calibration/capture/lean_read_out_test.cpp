#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "calibration/capture/captures_file.h"
#include "calibration/capture/extractor.h"
#include "calibration/capture/lean_weights.h"
#include "calibration/capture/read_out_macs.h"
#include "calibration/capture/recalibration.h"
#include "calibration/twin/tile_filter.h"
#include "io/seed.h"
#include "tests/calibration/calibrated_rig.h"

namespace metarig::calibration {
namespace {

int samples_of_paper_rig() {
  return 2 * static_cast<int>(io::element_count(feature_shape(paper_rig().mask.layout.layer)));
}

// Each tile has its own shift, scale and bend, and the pixels are very uneven.
Calibration warped_and_uneven(const optics::Layout& layout) {
  Calibration known = paper_rig().calibration;
  known.geometry.warps.reach = 16;
  for (const optics::TileCentre tile : optics::all_centres(layout)) {
    const double own = std::sin(1.0 + known.geometry.warps.tiles.size());
    TileWarps::Tile warp{{1.0 * tile.column, 1.0 * tile.row}};
    warp.move = {Point{own, -own}, Point{own, 0.3}, Point{-0.2, -own}, Point{0.3 * own, 0}};
    known.geometry.warps.tiles.push_back(warp);
  }
  SensorModel& sensor = known.sensor;
  sensor.dark_dn_per_s = 2000;
  sensor.defects.clear();
  for (int pixel = 0; pixel < std::ssize(sensor.dark_dn); ++pixel) {
    const std::uint64_t bits = io::derive_seed(0, pixel);
    sensor.dark_dn[pixel] = 100 + bits % 64;
    sensor.flat_gain[pixel] = 0.8F + (bits >> 8) % 64 / 128.0F;
    if ((bits >> 16) % 100 == 0) sensor.defects.push_back(pixel);
  }
  return known;
}

double sloping_light_dn(Point camera) { return 60 * camera.x + 40 * camera.y; }

RawPixels frame_of_sloping_light(const Calibration& known, double extra_dark_dn) {
  const SensorModel& sensor = known.sensor;
  const double dark_current_dn = sensor.dark_dn_per_s * known.exposure().count() + extra_dark_dn;
  RawPixels raw(sensor.dark_dn.shape());
  for (int y = 0; y < raw.extent(0); ++y) {
    for (int x = 0; x < raw.extent(1); ++x) {
      raw(y, x) = std::lround(sloping_light_dn({1.0 * x, 1.0 * y}) / sensor.flat_gain(y, x) +
                              sensor.dark_dn(y, x) + dark_current_dn);
    }
  }
  for (const int defect : sensor.defects) raw[defect] = 65535;
  return raw;
}

}  // namespace

TEST_CASE("lean read-out: each sample is centred on its warped place, whatever the pixels' flaws") {
  const optics::Layout& layout = paper_rig().mask.layout;
  const Calibration known = warped_and_uneven(layout);
  std::array<std::vector<Point>, 2> points;
  for (const auto& pair : layout.tiles) {
    for (const int sign : {0, 1}) {
      append_points(ImageWindow(layout, known.display), offset_of(pair[sign], layout),
                    feature_grid(layout.layer), points[sign]);
    }
  }
  const auto worst_error_dn = [&](const LeanReadOut& lean, double extra_dark_dn, double scale) {
    std::vector<float> features(points[0].size());
    lean.read(frame_of_sloping_light(known, extra_dark_dn), features);
    double worst = 0;
    for (std::size_t i = 0; i < features.size(); ++i) {
      const double expected = sloping_light_dn(known.geometry.camera_from_display(points[0][i])) -
                              sloping_light_dn(known.geometry.camera_from_display(points[1][i]));
      worst = std::max(worst, std::abs(features[i] * known.feature_gain_dn / scale - expected));
    }
    return worst;
  };
  for (const int pixels : {4, 18, 100}) {
    CAPTURE(pixels);
    const int budget = pixels * samples_of_paper_rig() + 1;
    const LeanReadOut lean = design_lean_read_out(known, layout, {.read_out_macs = budget});
    CHECK(std::ssize(lean.weights) <= budget);
    // Rounding the frame leaves this much. A fiftieth of a pixel would add as much again.
    CHECK(worst_error_dn(lean, 0, 1) < 1.2);
    CHECK(worst_error_dn(lean.adapted(500, 3), 500, 3) < 1.2);
  }
  CHECK_FAILS_WITH(design_lean_read_out(known, layout, {.read_out_macs = 100}), io::InputError,
                   "set it to at least");
}

TEST_CASE("lean read-out: its MACs are its weights, and the mean of several frames counts too") {
  const optics::Layout& layout = paper_rig().mask.layout;
  const int samples = samples_of_paper_rig();
  Calibration known = paper_rig().calibration;
  // An image pixel covers 4.4 × 4.4 camera pixels, and the full read-out's cubic reaches 8 × 8.
  const ReadOutMacs full = count_read_out_macs(known, layout);
  CHECK(full.sampling == samples * (8 * 8 + 8 + 1));
  CHECK(full.correction > samples * 19);
  CHECK(full.correction < std::ssize(known.sensor.dark_dn));
  CHECK(full.tracking > 0);
  CHECK(full.averaging == 0);

  known.lean = design_lean_read_out(known, layout, {.read_out_macs = 9 * samples});
  CHECK(count_read_out_macs(known, layout).total() == 9 * samples);
  known.dose.frames = 3;
  CHECK(count_read_out_macs(known, layout).total() == (1 + 3) * 9 * samples);
}

TEST_CASE("lean read-out: a recalibration keeps it, though the rig file does not ask for it" *
          doctest::test_suite("long")) {
  CalibratedRig bench("paper", {"calibration.read_out_macs=15000"});
  bench.settings = {"layout.upscale=2"};
  const CaptureFolder captures(bench);
  CHECK(captures.capture({"simulation.alignment.offset_px=[9, 9]"}).recalibrations == 1);
  const LeanReadOut next = read_calibration(last_calibration_of(captures.out)).lean;
  CHECK(next.weights.shape() == bench.calibration.lean.weights.shape());
  CHECK(captures.worst_error() < 0.08);
}

}  // namespace metarig::calibration
