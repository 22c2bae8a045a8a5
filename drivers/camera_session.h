#pragma once

#include <functional>
#include <memory>
#include <string>

#include "drivers/camera.h"
#include "drivers/camera_options.h"

namespace metarig::drivers {

// One unbroken connection to a camera, set up from construction. Its calls may block or hang, and
// throw DeviceError when the camera is lost.
class CameraSession {
 public:
  virtual ~CameraSession() = default;

  virtual const CameraInfo& info() const = 0;
  // The serial number by which its protocol finds it again.
  virtual const std::string& identity() const = 0;

  virtual io::Seconds exposure() const = 0;
  // Returns the exposure read back.
  virtual io::Seconds set_exposure(io::Seconds exposure) = 0;
  // Asks for a frame whose exposure begins from now on. It may come in the middle of the last one,
  // whose frame must then never be delivered.
  virtual void start_exposure() = 0;
  // Whether that exposure has ended, after waiting for it for about `patience` at most.
  virtual bool await_exposure(io::Seconds patience) = 0;
  virtual Frame read_out() = 0;
};

struct SessionSource {
  std::function<std::unique_ptr<CameraSession>(const CameraOptions&)> connect;
  // Optional: frees a wedged camera before reconnecting; `ours` if we have had it open.
  std::function<void(const CameraOptions&, bool ours)> reset;
  // Optional: waits between attempts, until the camera may be back.
  std::function<void(io::Seconds)> await_return;
};

// Makes a Camera of sessions. It adds their thread and deadlines, reconnection to the same serial
// number, exposures that can be ended, and frame numbers and times that run on across sessions.
std::unique_ptr<Camera> supervise_camera(const CameraOptions& options, SessionSource source);

}  // namespace metarig::drivers
