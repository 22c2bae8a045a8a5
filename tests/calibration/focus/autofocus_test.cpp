#include "calibration/focus/autofocus.h"

#include <cmath>
#include <nlohmann/json.hpp>

#include "calibration/capture/recalibration.h"
#include "rigs/axes/axes.h"
#include "rigs/simulated/random.h"
#include "tests/calibration/calibrated_rig.h"

namespace metarig::calibration {
namespace {

// Random detail, blurred in each of 3 × 3 tiles by that tile's own distance from its focus.
Plane blurred_tiles(const std::vector<FrameBox>& tiles, const std::vector<double>& defocus_um) {
  Plane detail({40, 40});
  rigs::fill_normal(detail, 1, 100, 30);
  Plane frame({144, 144});
  for (std::size_t tile = 0; tile < tiles.size(); ++tile) {
    const Plane seen = gaussian_blur(detail, std::hypot(1, defocus_um[tile] / 100));
    const Point corner = tiles[tile].centre - tiles[tile].half_size;
    for (int i = 0; i < 40 * 40; ++i) {
      frame(static_cast<int>(corner.y) + i / 40, static_cast<int>(corner.x) + i % 40) = seen[i];
    }
  }
  return frame;
}

struct FocusedRig {
  FocusedRig(const std::string& kind, const Settings& settings) : rig(kind, settings) {}

  FocusResult focus(const FocusOptions& options = {}) const {
    return autofocus(*opened, rig.mask(), rig.bench, options, {});
  }
  double position_um() const { return opened->axes()->read("focus", {}); }

  tests::SmallRig rig;
  std::unique_ptr<rigs::Rig> opened = rig.open();
};

}  // namespace

TEST_CASE("sharpness follows neither exposure nor noise") {
  Plane detail({200, 200});
  rigs::fill_normal(detail, 1, 100, 100);
  detail = gaussian_blur(detail, 1.5);
  const double clean = SharpnessMap(detail, 1).whole().value;
  CHECK(SharpnessMap(gaussian_blur(detail, 1), 1).whole().value < 0.7 * clean);

  // The noise has ten times the squared gradient of the detail.
  Plane faint(detail.shape());
  rigs::fill_normal(faint, 2, 0, 3);
  add_scaled(faint, detail, 0.1);
  CHECK(SharpnessMap(faint, 1).whole().value / clean == doctest::Approx(1).epsilon(0.1));
}

TEST_CASE("the tiles' best positions give each colour's focus, the tilt and the curvature") {
  constexpr double kMmPerPx = 0.02;
  const auto surface_um = [](Point mm) { return 10 + 20 * mm.x - 12 * mm.y + 15 * mm.dot(mm); };
  std::vector<FrameBox> tiles;
  for (const double y : {24, 72, 120}) {
    for (const double x : {24, 72, 120}) tiles.push_back({Point{x, y}, Point{20, 20}});
  }
  FocusStack stack;
  for (int position_um = -120; position_um <= 180; position_um += 50) {
    FocusStack::ColourMaps maps;
    for (const double colour_um : {25, 0, -25}) {
      std::vector<double> defocus_um;
      defocus_um.reserve(tiles.size());
      for (const FrameBox& tile : tiles) {
        defocus_um.push_back(position_um - colour_um -
                             surface_um((tile.centre - Point{72, 72}) * kMmPerPx));
      }
      maps.emplace_back(blurred_tiles(tiles, defocus_um), 1);
    }
    stack.add(position_um, maps);
  }
  // The nominal places are off, and the boxes leave out the tiles' unblurred edges.
  for (FrameBox& tile : tiles) tile.centre = tile.centre + Point{8, -4};
  tiles = stack.moved_onto_light(tiles, 12);
  CHECK((tiles[0].centre - Point{24, 24}).length() < 1);
  for (FrameBox& tile : tiles) tile.half_size = {16, 16};

  const FocusAnalysis found = stack.analyse(tiles, kMmPerPx);
  REQUIRE(found.surface);
  CHECK(std::abs(found.surface->tilt_x_mrad.value - 20) < 1);
  CHECK(std::abs(found.surface->tilt_y_mrad.value + 12) < 1);
  CHECK(std::abs(found.surface->curvature_um.value - 15 * 2 * 0.96 * 0.96) < 2);
  const auto best_um = [&](int colour) { return found.colours[colour].peak->position_um.value; };
  CHECK(std::abs(best_um(0) - best_um(2) - 50) < 3);
}

TEST_CASE("focus is found through old frames, hot pixels, backlash and drift" *
          doctest::test_suite("long")) {
  const FocusedRig lab(
      "lab", {"simulation.optics.defocus_um=337", "simulation.drift={focus_um=100, age_s=1e6}",
              "simulation.axes.backlash_um=40", "simulation.faults.stale_frames=2",
              "simulation.sensor.hot_pixels_ppm=3000"});
  const FocusResult found = lab.focus();
  CHECK(std::abs(lab.position_um() + 437) < 10);
  CHECK(std::abs(found.best_um.value + 437) < 4 * found.best_um.sigma + 2);
  CHECK(found.best_um.sigma < 10);
  CHECK(found.scan.tiles.size() == 4);
}

TEST_CASE("a focus that is not found leaves the axis where it was") {
  const Settings axis{"axes.focus.min_um=-300", "axes.focus.max_um=300"};
  const auto with = [&](const std::string& setting) { return Settings{axis[0], axis[1], setting}; };
  const FocusedRig far("paper", with("simulation.optics.defocus_um=-600"));
  CHECK_FAILS_WITH(far.focus(), NoBestFocus, "sharpest at 300 µm, which is the end");
  CHECK(far.position_um() == 0);
  CHECK_FAILS_WITH(far.focus({.to_um = 301}), io::InputError, "limits are -300 µm and 300 µm");

  const FocusedRig capped("paper", with("simulation.faults.lens_cap=true"));
  CHECK_FAILS_WITH(capped.focus(), io::Error, "lens cap");
  CHECK(capped.position_um() == 0);
}

TEST_CASE("a capture that has lost its focus finds it again, if it may" *
          doctest::test_suite("long")) {
  const CalibratedRig calibrated("paper", {"axes.focus.min_um=-2000", "axes.focus.max_um=2000"});
  CHECK(calibrated.calibration.positions == rigs::Positions{{"focus_um", 0.0}});
  const CaptureFolder folder(calibrated);
  Settings defocused{"simulation.optics.defocus_um=1200", "capture.refocus=true"};
  const io::Progress stop_in_focus([](const io::Step& step) { return step.stage != "focus"; });
  CHECK_THROWS_AS(folder.capture(defocused, stop_in_focus), io::Cancelled);
  // As on a real bench, the axis stays wherever the search had got to.
  defocused.emplace_back("axes.focus.position_um=-1950");
  CHECK(folder.capture(defocused).recalibrations == 1);
  const Calibration renewed = read_calibration(last_calibration_of(folder.out));
  CHECK(std::abs(std::get<double>(renewed.positions.at("focus_um")) + 1200) < 30);
  const io::Json told = recalibrations_of(folder.out).at(0);
  CHECK(told.at("change_percent").get<double>() < kSameBenchPercent);
  CHECK(told.at("cause").get<std::string>().find("the focus was moved") != std::string::npos);
}

}  // namespace metarig::calibration
