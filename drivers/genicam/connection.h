#pragma once

#include <arv.h>

#include "drivers/camera.h"
#include "drivers/genicam/camera_options.h"
#include "drivers/genicam/camera_setup.h"
#include "drivers/genicam/features.h"
#include "drivers/genicam/glib.h"

namespace metarig::drivers {

// One unbroken session with a camera. It keeps a single stream open throughout, since Aravis
// before 0.8.28 cannot reliably restart one on USB.
class CameraConnection {
 public:
  explicit CameraConnection(const CameraOptions& options);
  ~CameraConnection();

  const CameraInfo& info() const { return setup_.info; }
  // The serial number by which its transport finds it again.
  const std::string& identity() const { return identity_; }

  io::Seconds exposure() const { return exposure_; }
  io::Seconds set_exposure(io::Seconds exposure);
  void expose();
  Frame read_out();

 private:
  Owned<ArvDevice> open_usb3();
  Owned<ArvDevice> open_gige();
  void start_stream();
  bool decode(ArvBuffer* buffer, io::Array<std::uint16_t>& pixels);

  CameraOptions options_;
  std::string identity_;
  Owned<ArvDevice> device_;
  Features features_;
  CameraSetup setup_;
  Owned<ArvStream> stream_;
  io::Seconds exposure_{};
};

}  // namespace metarig::drivers
