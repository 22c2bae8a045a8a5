#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "io/array.h"

namespace metarig::drivers {

// A patch of 8-bit RGB on an otherwise black screen. The default is a blank screen.
struct Picture {
  int top = 0;
  int left = 0;
  io::Array<std::uint8_t> rgb;  // rows × columns × 3

  bool operator==(const Picture&) const = default;
};

struct DisplayInfo {
  std::string name;
  // The pixels that a picture is drawn on, and those that the output really has. They differ
  // when the desktop scales the window.
  int width_px = 0;
  int height_px = 0;
  int output_width_px = 0;
  int output_height_px = 0;
  double refresh_hz = 0;
  // The rate at which the output was seen to take pictures: zero if it has no vertical sync, and
  // nothing if that was not measured.
  std::optional<double> measured_refresh_hz;
};

// Open from construction, and blanked on destruction. One thread uses it at a time. Every call
// returns or throws DeviceError within a deadline.
class Display {
 public:
  virtual ~Display() = default;

  virtual DisplayInfo info() const = 0;
  // Returns once the picture is handed to the output; its light may come later. A picture that
  // overhangs the screen is an InputError.
  virtual void show(const Picture& picture) = 0;
  // After a DeviceError. The screen is then blank.
  virtual void reopen() = 0;
};

}  // namespace metarig::drivers
