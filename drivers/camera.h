#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "io/array.h"
#include "io/duration.h"

namespace metarig::drivers {

// The variance that rounding to whole DN adds.
inline constexpr double kQuantisationDn2 = 1.0 / 12;

// In the pixels of a frame, after binning.
struct Region {
  int left = 0;
  int top = 0;
  int width = 0;
  int height = 0;

  bool operator==(const Region&) const = default;
};

// The camera, and the settings that its rig file fixes, as read back from it.
struct CameraInfo {
  std::string model;
  std::string serial;
  Region region;
  int binning = 1;
  double gain_db = 0;
  int bit_depth = 12;
  io::Seconds min_exposure{25e-6};
  io::Seconds max_exposure{10};
  // Else only the rig file says how long it can expose, and just a frame can show that.
  bool max_exposure_from_camera = true;
};

enum class FrameStatus { kComplete, kIncomplete };

struct Frame {
  io::Array<std::uint16_t> pixels;  // rows × columns
  FrameStatus status = FrameStatus::kComplete;
  std::uint64_t sequence = 0;
  io::Seconds timestamp{};
  io::Seconds exposure{};  // as the camera claims
  // Whether `sequence` and `timestamp` advance by the camera's own counter and clock. Else this
  // machine made them, and they say nothing of the camera.
  bool stamped_by_camera = false;
};

// Open from construction. One thread uses it at a time. Every call returns or throws DeviceError
// within a deadline.
//
//            expose()
//     Idle ───────────▶ Exposed          any call that throws DeviceError ──▶ Lost
//      ▲ ▲───────────────┘                                                     │
//      │     read_out()                                                        │
//      └───────────────────────────────── reopen() ────────────────────────────┘
class Camera {
 public:
  virtual ~Camera() = default;

  virtual CameraInfo info() const = 0;
  // Returns the exposure read back. One outside the camera's range is an InputError.
  virtual io::Seconds set_exposure(io::Seconds exposure) = 0;
  // Triggers one frame, and returns when its exposure has ended.
  virtual void expose() = 0;
  // Waits for the next frame.
  virtual Frame read_out() = 0;
  // Applies all settings again, the exposure too.
  virtual void reopen() = 0;

  // A simulated camera draws the noise of the following frames from `name`, so that a resumed
  // run repeats an unbroken one. A real one has noise of its own.
  virtual void name_next_frames(std::uint64_t /*name*/) {}

  // From now on expose() calls `check`, if it is not empty, several times a second while it waits.
  // What `check` throws ends the exposure and is passed on, and the camera is Idle again.
  virtual void while_exposing(const std::function<void()>& /*check*/) {}

  // The only parts of the frames from now on that will be looked at, or none for all. The frames
  // keep their size, but a camera may save work by leaving the rest of them zero.
  virtual void set_regions_of_interest(const std::vector<Region>& /*regions*/) {}
};

}  // namespace metarig::drivers
