#include "drivers/optional_drivers.h"

#include "drivers/camera_protocol.h"
#include "drivers/oled/sdl_display.h"
#include "drivers/oled/video.h"
#include "io/error.h"

namespace metarig::drivers {

const OptionalDriver kAravisDriver{"aravis", "USB3 Vision and GigE Vision cameras, and emulation",
                                   "libaravis-dev libusb-1.0-0-dev", METARIG_WITH_ARAVIS != 0};
const OptionalDriver kVideoDriver{"videoio", "UVC and FireWire cameras", "libopencv-videoio-dev",
                                  METARIG_WITH_VIDEOIO != 0};
const OptionalDriver kDisplayDriver{"sdl", "displays", "libsdl2-dev libxrandr-dev",
                                    METARIG_WITH_SDL != 0};

void throw_left_out(const OptionalDriver& driver) {
  throw io::Error(
      "this metarig was built without the driver for {}. Install Debian's {}, or their like, and "
      "build it again. Or reach the device through a bridge program (see docs/bridge.md)",
      driver.serves, driver.debian_packages);
}

// What the rest of the code calls in the sources that were left out.

#if !METARIG_WITH_ARAVIS
namespace {

std::unique_ptr<Camera> open_without_aravis(const CameraOptions& /*options*/) {
  throw_left_out(kAravisDriver);
}

}  // namespace

CameraProtocol usb3_protocol() {
  return {.transport = "usb3", .title = "USB3 Vision", .open = open_without_aravis};
}

CameraProtocol gige_protocol() {
  return {.transport = "gige", .title = "GigE Vision", .open = open_without_aravis};
}
#endif

#if !METARIG_WITH_SDL
std::unique_ptr<Display> open_sdl_display(const DisplayOptions& /*options*/) {
  throw_left_out(kDisplayDriver);
}

std::vector<VideoOutput> list_video_outputs(const DisplayOptions& /*options*/) {
  throw_left_out(kDisplayDriver);
}
#endif

}  // namespace metarig::drivers
