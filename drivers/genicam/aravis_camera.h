#pragma once

#include <memory>

#include "drivers/camera.h"
#include "drivers/camera_options.h"

namespace metarig::drivers {

// A USB3 Vision or GigE Vision camera. Frames carry its own counter and clock.
std::unique_ptr<Camera> open_aravis_camera(const CameraOptions& options);

}  // namespace metarig::drivers
