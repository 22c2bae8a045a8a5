#include "optics/layout/layout.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>

#include "io/error.h"
#include "optics/mask.h"
#include "tests/optics/fixtures.h"
#include "tests/support/support.h"

namespace metarig::optics {

TEST_CASE("tiles and pilots have cells of their own, on the sensor and off the axis") {
  const Bench bench;
  for (const auto& [count, size, pitch, upscale] :
       {std::array{16, 3, 0, 2}, {48, 3, 43, 1}, {64, 7, 0, 1}, {64, 11, 0, 1}, {3, 4, 0, 2}}) {
    const Layout layout = plan_layout(count, size, size, {.pitch = pitch}, bench);
    CHECK(layout.upscale == upscale);
    std::set<std::pair<int, int>> cells{{0, 0}};
    for (const TileCentre centre : all_centres(layout)) {
      cells.emplace(centre.row, centre.column);
      const auto edge = [&](int at) {
        return (std::abs(at) + 16 * layout.upscale) * bench.camera_px_per_display_px();
      };
      CHECK(edge(centre.row) < 600);
      CHECK(edge(centre.column) < 800);
    }
    CHECK(std::ssize(cells) == 2 * count + 4);
  }
}

TEST_CASE("nearly all kernels have their two tiles side by side") {
  const Layout layout = plan_layout(48, 3, 3, {}, {});
  const auto neighbours = std::ranges::count_if(layout.tiles, [&](const auto& pair) {
    return std::hypot(pair[0].row - pair[1].row, pair[0].column - pair[1].column) <
           1.5 * layout.pitch;
  });
  CHECK(neighbours >= 44);
}

TEST_CASE("a layout that overflows says what would fit, and that does") {
  CHECK_FAILS_WITH(plan_layout(48, 3, 3, {.upscale = 2}, {}), io::InputError,
                   "at most 29 kernels, or layout.upscale = 1");
  CHECK(plan_layout(29, 3, 3, {.upscale = 2}, {}).tiles.size() == 29);
  CHECK_FAILS_WITH(plan_layout(30, 3, 3, {.upscale = 2}, {}), io::InputError, "do not fit");
  CHECK_FAILS_WITH(plan_layout(16, 3, 3, {.upscale = 2}, {.magnification = 2}), io::InputError,
                   "optics.magnification = 1.05");
  CHECK_FAILS_WITH(plan_layout(16, 3, 3, {}, {.display = {.width_px = 100, .height_px = 100}}),
                   io::InputError, "100×100 display");
}

TEST_CASE("impossible layers are refused") {
  CHECK_FAILS_WITH(plan_layout(4, 3, 3, {.pitch = 32}, {}), io::InputError, "33 is the least");
  CHECK_FAILS_WITH(plan_layout(4, 33, 3, {}, {}), io::InputError, "33×3 kernels");
  CHECK_FAILS_WITH(plan_layout(4, 3, 3, {.padding = 3}, {}), io::InputError, "padding 3");
  CHECK_FAILS_WITH(plan_layout(2000, 3, 3, {}, {}), io::InputError, "limits of 1 to 1024");
}

TEST_CASE("a mask file returns all that went in") {
  const tests::Scratch scratch;
  bool pilots = true;
  SUBCASE("with pilots") {}
  SUBCASE("without") { pilots = false; }
  const Layout layout = plan_layout(2, 3, 5,
                                    {.image_height = 6,
                                     .image_width = 8,
                                     .stride = 2,
                                     .pilots = pilots,
                                     .phase_pixel_envelope = true},
                                    {});
  Mask mask{
      random_phase(layout), layout, gaussian_array({2, 3, 3, 5}, 2), 0.25, {630, 530, 470}, 50, 12};
  write_mask(scratch / "mask.h5", mask, io::Json::object());
  const Mask read = read_mask(scratch / "mask.h5");
  CHECK(read.phase == mask.phase);
  CHECK(read.layout == layout);
  CHECK(read.kernels == mask.kernels);
  CHECK(read.gain == 0.25);
  CHECK(read.design_wavelength_nm == mask.design_wavelength_nm);
  CHECK(read.focal_length_mm == 50);
  CHECK(read.display_pitch_um == 12);
  CHECK(read.id() == mask.id());

  mask.layout.tiles[1][0].row = 5000;
  CHECK(read.id() != mask.id());
  write_mask(scratch / "mask.h5", mask, io::Json::object());
  CHECK_FAILS_WITH(read_mask(scratch / "mask.h5"), io::InputError, "the tile at (5000,");
}

}  // namespace metarig::optics
