#include "drivers/genicam/aravis_camera.h"

#include "drivers/genicam/connection.h"
#include "drivers/genicam/usb.h"

namespace metarig::drivers {

std::unique_ptr<Camera> open_aravis_camera(const CameraOptions& options) {
  SessionSource source{.connect = [](const CameraOptions& wanted) {
    return std::make_unique<CameraConnection>(wanted);
  }};
  if (options.transport == Transport::kUsb3) {
    source.reset = [](const CameraOptions& wanted, bool ours) {
      reset_usb_camera(find_usb_camera(wanted.serial), ours);
    };
    source.await_return = wait_for_usb_arrival;
  }
  return supervise_camera(options, std::move(source));
}

}  // namespace metarig::drivers
