#pragma once

#include <arv.h>

#include <string>

#include "drivers/camera_options.h"
#include "drivers/genicam/glib.h"
#include "io/json.h"

namespace metarig::drivers {

struct GenicamDevice {
  Owned<ArvDevice> handle;
  std::string serial;  // by which its transport found it; empty if it was reached by its address
};

// Connects, and changes no setting.
GenicamDevice open_genicam_device(const CameraOptions& options);

// Its description file, and each feature as it stands: type, access, value and range.
io::Json describe_genicam_camera(const CameraOptions& options);

}  // namespace metarig::drivers
