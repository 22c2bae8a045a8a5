#include "drivers/camera_protocol.h"

#include <algorithm>

#include "drivers/exposure_timing.h"
#include "io/error.h"

// One line registers a protocol: NAME, for the function NAME_protocol() in its own source file.
#define METARIG_CAMERA_PROTOCOLS(PROTOCOL) \
  PROTOCOL(usb3)                           \
  PROTOCOL(gige)                           \
  PROTOCOL(uvc)                            \
  PROTOCOL(firewire)

namespace metarig::drivers {

#define METARIG_DECLARE(name) CameraProtocol name##_protocol();
METARIG_CAMERA_PROTOCOLS(METARIG_DECLARE)

const std::vector<CameraProtocol>& camera_protocols() {
#define METARIG_LIST(name) name##_protocol(),
  static const std::vector<CameraProtocol> protocols{METARIG_CAMERA_PROTOCOLS(METARIG_LIST)};
  return protocols;
}

const CameraProtocol& protocol_of(const CameraOptions& options) {
  const std::string genicam = options.transport == Transport::kGigE ? "gige" : "usb3";
  const bool other =
      !options.protocol.empty() && options.protocol != "gige" && options.protocol != "usb3";
  const std::string& name = other ? options.protocol : genicam;
  const auto found = std::ranges::find(camera_protocols(), name, &CameraProtocol::transport);
  if (found == camera_protocols().end()) throw io::InputError("no camera protocol is {}", name);
  return *found;
}

std::unique_ptr<Camera> open_camera(const CameraOptions& options) {
  std::unique_ptr<Camera> camera = protocol_of(options).open(options);
  require_true_exposures(*camera, options.longest_exposure);
  return camera;
}

}  // namespace metarig::drivers
