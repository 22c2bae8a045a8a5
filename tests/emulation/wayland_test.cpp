#include <gio/gio.h>
#include <sys/prctl.h>

#include <csignal>

#include "drivers/genicam/glib.h"
#include "drivers/oled/sdl_display.h"
#include "emulation/virtual_screen.h"
#include "rigs/device_rig.h"
#include "tests/emulation/fixtures.h"

namespace metarig::emulation {
namespace {

constexpr optics::Panel kWaylandPanel{.width_px = 320, .height_px = 256};

// A Wayland desktop whose one output fills a virtual screen.
class Weston {
 public:
  explicit Weston(int scale) {
    require_isolation();
    screen_.emplace(":97", kWaylandPanel.width_px, kWaylandPanel.height_px);
    setenv("XDG_RUNTIME_DIR", folder_.path().c_str(), 1);
    const std::string command = fmt::format(
        "DISPLAY=:97 exec weston --backend=x11-backend.so --use-pixman --no-config "
        "--shell=kiosk-shell.so --socket=wayland-0 --scale={} --width={} --height={}",
        scale, kWaylandPanel.width_px / scale, kWaylandPanel.height_px / scale);
    const drivers::Owned<GSubprocessLauncher> launcher(
        g_subprocess_launcher_new(G_SUBPROCESS_FLAGS_STDERR_SILENCE));
    const auto end_with_parent = [](gpointer) { prctl(PR_SET_PDEATHSIG, SIGKILL); };
    g_subprocess_launcher_set_child_setup(launcher.get(), end_with_parent, nullptr, nullptr);
    server_.reset(
        g_subprocess_launcher_spawn(launcher.get(), nullptr, "sh", "-c", command.c_str(), nullptr));
    REQUIRE(eventually([&] { return std::filesystem::exists(folder_ / "wayland-0"); }));
  }
  ~Weston() {
    g_subprocess_force_exit(server_.get());
    g_subprocess_wait(server_.get(), nullptr, nullptr);
    unsetenv("XDG_RUNTIME_DIR");
  }

  drivers::Picture picture() const { return screen_->picture(); }

 private:
  tests::Scratch folder_;
  std::optional<VirtualScreen> screen_;
  drivers::Owned<GSubprocess> server_;
};

std::unique_ptr<drivers::Display> open_on_wayland() {
  return drivers::open_sdl_display({.width_px = kWaylandPanel.width_px,
                                    .height_px = kWaylandPanel.height_px,
                                    .output = "0",
                                    .video_driver = "wayland",
                                    .timeout = kPatience});
}

TEST_SUITE_BEGIN("display");

TEST_CASE("the checkerboard also arrives bit for bit under Wayland") {
  const Weston desktop(1);
  const auto display = open_on_wayland();
  const drivers::Picture picture = checkerboard(kWaylandPanel.height_px, kWaylandPanel.width_px);
  display->show(picture);
  CHECK(eventually([&] { return desktop.picture() == picture; }));
}

TEST_CASE("a Wayland desktop that scales is refused with both sizes") {
  const Weston desktop(2);
  CHECK_FAILS_WITH(rigs::make_device_rig({.display = open_on_wayland()}, kWaylandPanel),
                   io::InputError, "160×128 window to 320×256");
}

TEST_SUITE_END();

}  // namespace
}  // namespace metarig::emulation
