#include "drivers/oled/video.h"

#include <SDL.h>
#include <fmt/format.h>

#include "drivers/oled/x11_outputs.h"
#include "drivers/supervised.h"

namespace metarig::drivers {
namespace {

std::timed_mutex& video_mutex() {
  static std::timed_mutex mutex;
  return mutex;
}

void set_video_hints(const DisplayOptions& options) {
  const auto hint = [](const char* name, const std::string& value) {
    SDL_ResetHint(name);
    if (!value.empty()) SDL_SetHintWithPriority(name, value.c_str(), SDL_HINT_OVERRIDE);
  };
  hint(SDL_HINT_VIDEODRIVER, options.x11_display.empty() ? options.video_driver : "x11");
  hint(SDL_HINT_RENDER_DRIVER, options.renderer);
  hint(SDL_HINT_FRAMEBUFFER_ACCELERATION, options.renderer == "software" ? "0" : "");
  hint(SDL_HINT_RENDER_SCALE_QUALITY, "nearest");
  hint(SDL_HINT_RENDER_VSYNC, "0");  // until it has been measured
  hint(SDL_HINT_VIDEO_ALLOW_SCREENSAVER, "0");
  hint(SDL_HINT_VIDEO_MINIMIZE_ON_FOCUS_LOSS, "0");
  hint(SDL_HINT_NO_SIGNAL_HANDLERS, "1");
  // SDL takes the X server from the environment alone.
  if (!options.x11_display.empty()) SDL_setenv("DISPLAY", options.x11_display.c_str(), 1);
}

void add_x11_details(const std::vector<X11Output>& known, VideoOutput& output) {
  SDL_Rect place{};
  SDL_GetDisplayBounds(output.number, &place);
  for (const X11Output& x11 : known) {
    const bool same_size =
        (x11.mode_width_px == output.width_px && x11.mode_height_px == output.height_px) ||
        (x11.width_px == output.width_px && x11.height_px == output.height_px);
    if (x11.left != place.x || x11.top != place.y || !same_size) continue;
    // Mirrored outputs share a place.
    if (!output.connector.empty() && !output.name.starts_with(x11.connector)) continue;
    output.connector = x11.connector;
    output.width_px = x11.mode_width_px;
    output.height_px = x11.mode_height_px;
    output.resampling = !x11.resamples()
                            ? ""
                            : fmt::format("{}×{} to {}×{}", x11.width_px, x11.height_px,
                                          x11.mode_width_px, x11.mode_height_px);
  }
}

}  // namespace

VideoSystem::VideoSystem(const DisplayOptions& options) : lock_(video_mutex(), std::defer_lock) {
  // On the system clock, which the thread sanitizer understands.
  const auto patience = std::chrono::duration_cast<std::chrono::milliseconds>(options.timeout);
  if (!lock_.try_lock_until(std::chrono::system_clock::now() + patience)) {
    throw DeviceError("the display is still held by another window of this program");
  }
  set_video_hints(options);
  if (SDL_InitSubSystem(SDL_INIT_VIDEO) != 0) {
    throw DeviceError("no video output can be reached: {}", SDL_GetError());
  }
  // SDL falls back on these, which draw into nothing.
  const std::string driver = SDL_GetCurrentVideoDriver();
  if (driver == "offscreen" || driver == "dummy" || driver == "evdev") {
    SDL_Quit();
    throw DeviceError("no video output can be reached through X11, Wayland or KMS");
  }
}

VideoSystem::~VideoSystem() { SDL_Quit(); }

std::vector<VideoOutput> VideoSystem::outputs() const {
  std::vector<VideoOutput> found;
  for (int number = 0; number < SDL_GetNumVideoDisplays(); ++number) {
    SDL_DisplayMode mode{};
    if (SDL_GetCurrentDisplayMode(number, &mode) != 0) continue;
    const char* name = SDL_GetDisplayName(number);
    found.push_back({number, name == nullptr ? "" : name, mode.w, mode.h, mode.refresh_rate,
                     static_cast<int>(SDL_BITSPERPIXEL(mode.format))});
  }
  if (SDL_GetCurrentVideoDriver() == std::string_view("x11")) {
    const std::vector<X11Output> known = list_x11_outputs();
    for (VideoOutput& output : found) add_x11_details(known, output);
  }
  return found;
}

std::vector<VideoOutput> list_video_outputs(const DisplayOptions& options) {
  Supervised<VideoSystem> video("the video system", options.timeout);
  video.open(options.timeout, options);
  return video.call("list its outputs", {}, [](VideoSystem& system) { return system.outputs(); });
}

}  // namespace metarig::drivers
