#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "calibration/frames/frame_grabber.h"
#include "calibration/frames/image_window.h"

namespace metarig::calibration {

// Takes frames that can be compared with each other, through optics that are not calibrated and
// may be far from focus. It finds out what it needs of the rig from about ten frames.
class ScanCamera {
 public:
  // Without a `timing`, it counts the frames that the camera holds back, and allows the display
  // half a second. Throws io::Error if the camera does not see the display.
  ScanCamera(FrameGrabber& grabber, const rigs::RigInfo& rig, const ImageWindow& window,
             const std::optional<Timing>& timing);

  // Chooses the exposure at which `picture` leaves room to grow sharper, up to `longest`. Where
  // even the shortest is too long, all pictures are dimmed from now on.
  void expose_for(const drivers::Picture& picture, io::Seconds longest);
  void expose_for(io::Seconds exposure);
  void stop_dimming() { drive_ = 1; }
  // A frame is from now on the mean of so many.
  void average(int frames);

  RawPixels take_raw(const drivers::Picture& picture);
  // Above the dark level, with hot pixels filled in from their neighbours.
  Plane corrected(const RawPixels& raw) const;
  Plane take(const drivers::Picture& picture) { return corrected(take_raw(picture)); }
  // After the optics have changed: frames that the camera holds back are then out of date.
  void distrust_held_frames() { grabber_.wait({}); }

  // Of each frame.
  io::Seconds exposure() const { return grabber_.exposure(); }

 private:
  int count_held_frames(const ImageWindow& window);
  void expose_for_periods(int periods);
  drivers::Picture dimmed(drivers::Picture picture) const;

  FrameGrabber& grabber_;
  double full_scale_dn_;
  int periods_ = 0;
  double drive_ = 1;
  float dark_dn_ = 0;
  std::vector<std::size_t> hot_;  // in rising order
};

}  // namespace metarig::calibration
