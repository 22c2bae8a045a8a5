#pragma once

#include <string>

#include "drivers/camera.h"
#include "drivers/camera_options.h"
#include "drivers/genicam/features.h"

namespace metarig::drivers {

struct CameraSetup {
  CameraInfo info;
  PixelFormat format = PixelFormat::kMono8;
  std::string exposure_feature;  // in microseconds
  // The size of the frames that it sends, which may have to exceed the region's, and where in them
  // the region starts.
  Region sent;
  // Whether the exposure is a count times a time base, which long exposures must raise.
  bool has_time_base = false;
};

// Makes a camera linear, manual and software-triggered, whatever state it was left in, and
// verifies each setting. All that differs between makers is in maker_table.cpp.
CameraSetup set_up_camera(Features& camera, const CameraOptions& options);

// Returns the exposure read back.
io::Seconds write_exposure(Features& camera, const CameraSetup& setup, io::Seconds exposure);

}  // namespace metarig::drivers
