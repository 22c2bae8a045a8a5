#include "drivers/oled/x11_outputs.h"

#include <X11/extensions/Xrandr.h>

#include <algorithm>
#include <memory>
#include <span>
#include <utility>

namespace metarig::drivers {
namespace {

template <typename T, typename Free>
auto own_x11(T* created, Free free) {
  return std::unique_ptr<T, Free>(created, free);
}

bool is_transformed(::Display* server, RRCrtc crtc) {
  constexpr XFixed kOne = 1 << 16;
  XRRCrtcTransformAttributes* found = nullptr;
  if (XRRGetCrtcTransform(server, crtc, &found) == 0) return false;
  const auto attributes = own_x11(found, XFree);
  for (int row = 0; row < 3; ++row) {
    for (int column = 0; column < 3; ++column) {
      if (attributes->currentTransform.matrix[row][column] != (row == column ? kOne : 0))
        return true;
    }
  }
  return false;
}

}  // namespace

std::vector<X11Output> list_x11_outputs() {
  const auto server = own_x11(XOpenDisplay(nullptr), XCloseDisplay);
  std::pair version{0, 0};
  if (!server || XRRQueryVersion(server.get(), &version.first, &version.second) == 0 ||
      version < std::pair{1, 3}) {
    return {};
  }
  const auto screen =
      own_x11(XRRGetScreenResourcesCurrent(server.get(), XDefaultRootWindow(server.get())),
              XRRFreeScreenResources);
  if (!screen) return {};
  const std::span modes(screen->modes, screen->nmode);
  std::vector<X11Output> outputs;
  for (const RROutput id : std::span(screen->outputs, screen->noutput)) {
    const auto output =
        own_x11(XRRGetOutputInfo(server.get(), screen.get(), id), XRRFreeOutputInfo);
    if (!output || output->crtc == 0) continue;
    const auto crtc =
        own_x11(XRRGetCrtcInfo(server.get(), screen.get(), output->crtc), XRRFreeCrtcInfo);
    const auto mode = std::ranges::find(modes, crtc ? crtc->mode : 0, &XRRModeInfo::id);
    if (mode == modes.end()) continue;
    const bool turned = (crtc->rotation & (RR_Rotate_90 | RR_Rotate_270)) != 0;
    outputs.push_back({.connector = output->name,
                       .left = crtc->x,
                       .top = crtc->y,
                       .width_px = static_cast<int>(crtc->width),
                       .height_px = static_cast<int>(crtc->height),
                       .mode_width_px = static_cast<int>(turned ? mode->height : mode->width),
                       .mode_height_px = static_cast<int>(turned ? mode->width : mode->height),
                       .transformed = is_transformed(server.get(), output->crtc)});
  }
  return outputs;
}

}  // namespace metarig::drivers
