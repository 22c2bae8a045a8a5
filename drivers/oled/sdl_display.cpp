#include "drivers/oled/sdl_display.h"

#include <SDL.h>
#include <spdlog/spdlog.h>

#include "drivers/device_rules.h"
#include "drivers/oled/vertical_sync.h"
#include "drivers/oled/video.h"
#include "drivers/supervised.h"

namespace metarig::drivers {
namespace {

[[noreturn]] void throw_sdl_error() { throw DeviceError("the display: {}", SDL_GetError()); }

void check_sdl(int status) {
  if (status != 0) throw_sdl_error();
}

template <typename T>
using SdlHandle = std::unique_ptr<T, void (*)(T*)>;

template <typename T>
SdlHandle<T> own_sdl(T* created, void (*destroy)(T*)) {
  if (created == nullptr) throw_sdl_error();
  return {created, destroy};
}

VideoOutput prepare_output(const VideoSystem& video, const DisplayOptions& options) {
  // First, as the board may bring the output up.
  if (options.board) configure_board(*options.board);
  VideoOutput output = choose_output(video.outputs(), options);
  if (output.colour_bits < 24) {
    throw io::InputError("output {} has {} bits a pixel; it needs 24", output.describe(),
                         output.colour_bits);
  }
  if (!output.resampling.empty()) {
    throw io::InputError(
        "output {}: the desktop resamples it from {}; run xrandr --output {} --scale 1x1",
        output.describe(), output.resampling, output.connector);
  }
  return output;
}

SdlHandle<SDL_Window> cover(const VideoOutput& output) {
  const int place = SDL_WINDOWPOS_UNDEFINED_DISPLAY(output.number);
  // Asking for a dense window is what makes a desktop admit that it scales.
  constexpr Uint32 kFlags = SDL_WINDOW_FULLSCREEN_DESKTOP | SDL_WINDOW_BORDERLESS |
                            SDL_WINDOW_ALWAYS_ON_TOP | SDL_WINDOW_ALLOW_HIGHDPI;
  return own_sdl(
      SDL_CreateWindow("metarig", place, place, output.width_px, output.height_px, kFlags),
      SDL_DestroyWindow);
}

class FullScreenWindow {
 public:
  explicit FullScreenWindow(const DisplayOptions& options)
      : video_(options),
        output_(prepare_output(video_, options)),
        window_(cover(output_)),
        renderer_(own_sdl(SDL_CreateRenderer(window_.get(), -1, 0), SDL_DestroyRenderer)) {
    SDL_ShowCursor(SDL_DISABLE);
    SDL_DisableScreenSaver();
    draw();
    tend();
    info_.name = "output " + output_.describe();
    SDL_GetWindowSize(window_.get(), &info_.width_px, &info_.height_px);
    check_sdl(SDL_GetRendererOutputSize(renderer_.get(), &info_.output_width_px,
                                        &info_.output_height_px));
    info_.refresh_hz = options.refresh_hz;
    if (!output_.may_refresh_at(options.refresh_hz)) {
      spdlog::warn("{} differs from display.refresh_hz = {:g}", info_.name, options.refresh_hz);
      info_.refresh_hz = output_.refresh_hz;
    }
    info_.measured_refresh_hz = time_refresh();
    // Where the graphics driver does not wait, SDL then paces the pictures by a timer.
    SDL_RenderSetVSync(renderer_.get(), 1);
  }

  // Against burn-in.
  ~FullScreenWindow() {
    SDL_RenderClear(renderer_.get());
    SDL_RenderPresent(renderer_.get());
  }

  const DisplayInfo& info() const { return info_; }

  void show(const Picture& picture) {
    tend();
    require_in_place();
    if (picture.rgb.empty()) {
      patch_.reset();
    } else {
      upload(picture);
    }
    draw();
  }

  // A desktop gives up on a window that does not answer, and expects it to repaint itself.
  void tend() {
    bool damaged = false;
    for (SDL_Event event; SDL_PollEvent(&event) != 0;) {
      damaged |= event.type == SDL_WINDOWEVENT && event.window.event == SDL_WINDOWEVENT_EXPOSED;
    }
    if (damaged) draw();
  }

 private:
  // Past SDL, which reports its timer as a vertical sync. Only OpenGL can have a true one.
  double time_refresh() {
    SDL_RendererInfo renderer{};
    check_sdl(SDL_GetRendererInfo(renderer_.get(), &renderer));
    if (!std::string_view(renderer.name).starts_with("opengl")) return 0;
    return measure_refresh_hz([this] { draw(); },
                              [](bool wait) { return SDL_GL_SetSwapInterval(wait ? 1 : 0) == 0; },
                              SteadyClock());
  }

  // When an output is unplugged, the desktop moves its windows to another.
  void require_in_place() const {
    int width = 0;
    int height = 0;
    SDL_GetWindowSize(window_.get(), &width, &height);
    const Uint32 out_of_sight = SDL_WINDOW_MINIMIZED | SDL_WINDOW_HIDDEN;
    if (SDL_GetWindowDisplayIndex(window_.get()) != output_.number || width != info_.width_px ||
        height != info_.height_px || (SDL_GetWindowFlags(window_.get()) & out_of_sight) != 0) {
      throw DeviceError("the window no longer fills {}", info_.name);
    }
  }

  void upload(const Picture& picture) {
    const SDL_Rect place{picture.left, picture.top, picture.rgb.extent(1), picture.rgb.extent(0)};
    if (!patch_ || place.w != place_.w || place.h != place_.h) {
      patch_ = own_sdl(SDL_CreateTexture(renderer_.get(), SDL_PIXELFORMAT_RGB24,
                                         SDL_TEXTUREACCESS_STREAMING, place.w, place.h),
                       SDL_DestroyTexture);
    }
    place_ = place;
    check_sdl(SDL_UpdateTexture(patch_.get(), nullptr, picture.rgb.data(), 3 * place.w));
  }

  void draw() {
    check_sdl(SDL_SetRenderDrawColor(renderer_.get(), 0, 0, 0, SDL_ALPHA_OPAQUE));
    check_sdl(SDL_RenderClear(renderer_.get()));
    if (patch_) check_sdl(SDL_RenderCopy(renderer_.get(), patch_.get(), nullptr, &place_));
    SDL_RenderPresent(renderer_.get());
  }

  VideoSystem video_;
  VideoOutput output_;
  SdlHandle<SDL_Window> window_;
  SdlHandle<SDL_Renderer> renderer_;
  SdlHandle<SDL_Texture> patch_{nullptr, SDL_DestroyTexture};
  SDL_Rect place_{};
  DisplayInfo info_;
};

class SdlDisplay final : public Display {
 public:
  explicit SdlDisplay(const DisplayOptions& options)
      : options_(options), window_("the display", options.timeout), info_(open_window()) {
    if (info_.measured_refresh_hz == 0) {
      spdlog::warn("{} has no vertical sync: a picture may appear in the middle of a refresh",
                   info_.name);
    }
  }

  DisplayInfo info() const override { return info_; }

  void show(const Picture& picture) override {
    require_on_screen(picture, info_.width_px, info_.height_px);
    window_.call("show a picture", {},
                 [picture](FullScreenWindow& window) { window.show(picture); });
  }

  void reopen() override {
    const DisplayInfo reopened = open_window();
    if (reopened.output_width_px == info_.output_width_px && reopened.width_px == info_.width_px &&
        reopened.output_height_px == info_.output_height_px &&
        reopened.height_px == info_.height_px && reopened.refresh_hz == info_.refresh_hz) {
      return;
    }
    window_.close();
    throw DeviceError("{} came back in another mode, as {}", info_.name, reopened.name);
  }

 private:
  // Loading a graphics driver is slow.
  static constexpr io::Seconds kOpening{20};

  DisplayInfo open_window() {
    window_.open(kOpening, options_);
    return window_.call("open", kOpening, [](FullScreenWindow& window) { return window.info(); });
  }

  DisplayOptions options_;
  Supervised<FullScreenWindow> window_;
  DisplayInfo info_;
};

}  // namespace

std::unique_ptr<Display> open_sdl_display(const DisplayOptions& options) {
  return std::make_unique<SdlDisplay>(options);
}

}  // namespace metarig::drivers
