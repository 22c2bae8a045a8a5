#pragma once

#include <string>

#include "drivers/camera.h"
#include "drivers/genicam/camera_options.h"
#include "drivers/genicam/features.h"

namespace metarig::drivers {

struct CameraSetup {
  CameraInfo info;
  PixelFormat format = PixelFormat::kMono8;
  std::string exposure_feature;  // in microseconds
};

// Makes a camera linear, manual and software-triggered, whatever state it was left in, and
// verifies each setting. All that differs between makers is here.
CameraSetup set_up_camera(Features& camera, const CameraOptions& options);

}  // namespace metarig::drivers
