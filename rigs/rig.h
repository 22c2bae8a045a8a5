#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "drivers/camera.h"
#include "drivers/clock.h"
#include "drivers/display.h"

namespace metarig::rigs {

class Axes;

struct RigInfo {
  bool simulated = false;
  drivers::DisplayInfo display;
  drivers::CameraInfo camera;
};

// One of a rig's devices, such as "display" or "camera".
struct DeviceHealth {
  std::string name;
  std::string fault;  // the DeviceError by which it was lost; empty while it works

  bool lost() const { return !fault.empty(); }
};

// A display and a camera with the optics between them. The calls mean what they do on Display
// and Camera. It promises nothing about which picture a frame shows: calibration measures that.
class Rig {
 public:
  virtual ~Rig() = default;

  virtual RigInfo info() const = 0;
  virtual drivers::Clock& clock() = 0;

  virtual void show(const drivers::Picture& picture) = 0;
  virtual io::Seconds set_exposure(io::Seconds exposure) = 0;
  virtual void name_next_frames(std::uint64_t name) = 0;
  virtual void while_exposing(const std::function<void()>& /*check*/) {}
  virtual void set_regions_of_interest(const std::vector<drivers::Region>& /*regions*/) {}
  // The next picture may be shown between these two, while the sensor is read.
  virtual void expose() = 0;
  // Values lie in the low `bit_depth` bits, however the camera aligns them.
  virtual drivers::Frame read_out() = 0;
  // After a DeviceError: reopens the devices that are lost. The picture must be shown again.
  virtual void reconnect() = 0;
  // Of each device, as its own last call left it. Empty for a rig that does not keep track.
  virtual std::vector<DeviceHealth> device_health() const { return {}; }
  // Its stages and wheels (rigs/axes/axes.h). Null for a rig that has none.
  virtual Axes* axes() { return nullptr; }

  drivers::Frame grab() {
    expose();
    return read_out();
  }
};

}  // namespace metarig::rigs
