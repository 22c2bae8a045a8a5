#pragma once

#include <memory>

#include "drivers/camera.h"
#include "drivers/genicam/camera_options.h"

namespace metarig::drivers {

// A USB3 Vision or GigE Vision camera. Frames are numbered and stamped by this machine, at their
// trigger, since a camera's own counters restart when it is plugged in again.
std::unique_ptr<Camera> open_aravis_camera(const CameraOptions& options);

}  // namespace metarig::drivers
