#include <csignal>

#include "drivers/device_error.h"
#include "drivers/oled/sdl_display.h"
#include "drivers/oled/video.h"
#include "emulation/board.h"
#include "emulation/gige_camera.h"
#include "emulation/lagging_screen.h"
#include "emulation/virtual_screen.h"
#include "rigs/device_rig.h"
#include "tests/emulation/fixtures.h"

namespace metarig::emulation {
namespace {

using drivers::Picture;

struct ScreenFixture {
  static constexpr int kWidth = 320;
  static constexpr int kHeight = 256;

  ScreenFixture() {
    require_isolation();
    screen.emplace(options.x11_display, kWidth, kHeight);
  }

  bool comes_to_show(const Picture& picture) const {
    return eventually([&] { return screen->picture() == picture; });
  }

  drivers::DisplayOptions options{.width_px = kWidth,
                                  .height_px = kHeight,
                                  .renderer = "software",
                                  .x11_display = ":97",
                                  .timeout = kPatience};
  std::optional<VirtualScreen> screen;
};

// Every code of every colour, at an odd place and of an odd size.
Picture all_codes() {
  Picture picture{.top = 7, .left = 13, .rgb = io::Array<std::uint8_t>({3, 257, 3}, 1)};
  for (int code = 0; code < 256; ++code) {
    for (int colour = 0; colour < 3; ++colour) picture.rgb(colour, code, colour) = code;
  }
  return picture;
}

TEST_SUITE_BEGIN("display");

TEST_CASE_FIXTURE(ScreenFixture, "a one-pixel checkerboard arrives bit for bit") {
  SUBCASE("drawn in software") {}
  SUBCASE("drawn through OpenGL") { options.renderer = "opengl"; }
  const auto display = drivers::open_sdl_display(options);
  CHECK(display->info().output_width_px == kWidth);
  CHECK(display->info().refresh_hz == 60);
  for (const Picture& picture : {checkerboard(kHeight, kWidth), all_codes(), Picture()}) {
    display->show(picture);
    CHECK(comes_to_show(picture));
  }
}

TEST_CASE_FIXTURE(ScreenFixture, "the screen is blank after reopening") {
  const auto display = drivers::open_sdl_display(options);
  display->show(all_codes());
  display->reopen();
  CHECK(comes_to_show({}));
  display->show(all_codes());
  CHECK(comes_to_show(all_codes()));
}

TEST_CASE_FIXTURE(ScreenFixture, "a video server that hangs misses a deadline, and is reopened") {
  options.timeout = std::chrono::seconds(2);
  const auto display = drivers::open_sdl_display(options);
  kill(screen->server_process(), SIGSTOP);
  CHECK_FAILS_WITH(display->show(all_codes()), drivers::DeviceError, "did not show a picture");
  kill(screen->server_process(), SIGCONT);
  display->reopen();
  display->show(checkerboard(5, 5));
  CHECK(comes_to_show(checkerboard(5, 5)));
}

TEST_CASE_FIXTURE(ScreenFixture, "the wrong mode is refused with both sizes, and explained") {
  options.width_px = 1280;
  options.height_px = 1024;
  CHECK_FAILS_WITH(drivers::open_sdl_display(options), drivers::DeviceError, "1280×1024; found 0");
  options.output = "0";
  CHECK_FAILS_WITH(rigs::make_device_rig({.display = drivers::open_sdl_display(options)}, {}),
                   io::InputError, "runs at 320×256, but the rig file's panel is 1280×1024");

  const EmulatedGigeCamera camera(make_camera_model("basler-gige", kSmallSensor), test_card_scene(),
                                  {});
  const rigs::Diagnosis diagnosis =
      rigs::diagnose(rigs::HardwareOptions{options, small_camera(drivers::Transport::kGigE)});
  CHECK(diagnosis.displays.size() == 1);
  const rigs::Problem* problem = find_problem(diagnosis, "display_mode");
  REQUIRE(problem != nullptr);
  CHECK(problem->blocking);
  CHECK(problem->fix.find("--mode 1280x1024") != std::string::npos);
}

TEST_CASE_FIXTURE(ScreenFixture,
                  "a screen without a vertical sync is reported, though SDL claims one") {
  SUBCASE("drawn in software") {}
  SUBCASE("drawn through OpenGL") { options.renderer = "opengl"; }
  options.output = "screen";  // Xvfb's connector
  const rigs::Diagnosis diagnosis = rigs::diagnose(rigs::HardwareOptions{options});
  const rigs::Problem* problem = find_problem(diagnosis, "vertical_sync");
  REQUIRE(problem != nullptr);
  CHECK(problem->cause.find("has no vertical sync") != std::string::npos);
  CHECK_FALSE(problem->blocking);
  CHECK(drivers::list_video_outputs(options).at(0).connector == "screen");
}

TEST_CASE_FIXTURE(ScreenFixture, "the board is configured each time the display opens") {
  const tests::Scratch folder;
  const EmulatedBoard board(folder / "board", {});
  options.board = {
      .port = folder / "board", .gamma_table = 2, .read_adc = true, .timeout = kPatience};
  drivers::open_sdl_display(options)->reopen();
  CHECK(board.state().received == "G\x02QG\x02Q");
}

TEST_CASE_FIXTURE(ScreenFixture, "a lagging panel lights up late") {
  const io::Seconds lag(0.3);
  const auto display = drivers::open_sdl_display(options);
  REQUIRE(comes_to_show({}));
  const LaggingScreen panel([&] { return screen->picture(); }, lag);
  const Instant start = std::chrono::steady_clock::now();
  display->show(all_codes());
  CHECK(eventually([&] { return panel.picture() == all_codes(); }));
  CHECK(std::chrono::steady_clock::now() >= after(start, lag));
}

TEST_SUITE_END();

}  // namespace
}  // namespace metarig::emulation
