#pragma once

#include <mutex>
#include <string>
#include <vector>

#include "drivers/oled/display_options.h"

namespace metarig::drivers {

// A monitor, in its present mode.
struct VideoOutput {
  int number = 0;
  std::string name;
  int width_px = 0;
  int height_px = 0;
  int refresh_hz = 0;  // zero when unknown
  int colour_bits = 0;
  // Under X11. SDL names an output by its EDID, and cannot see xrandr --scale.
  std::string connector;
  std::string resampling;  // as in "1920×1536 to 1280×1024"; empty if there is none

  // As in: 1 "HDMI-1" (1280×1024 at 60 Hz)
  std::string describe() const;
  // SDL knows whole hertz only.
  bool may_refresh_at(double rate_hz) const;
  bool operator==(const VideoOutput&) const = default;
};

// Holds SDL's video system, of which a process has one.
class VideoSystem {
 public:
  explicit VideoSystem(const DisplayOptions& options);
  ~VideoSystem();

  std::vector<VideoOutput> outputs() const;

 private:
  std::unique_lock<std::timed_mutex> lock_;
};

// The outputs that a display with these options can choose from. Opens no window.
std::vector<VideoOutput> list_video_outputs(const DisplayOptions& options);

// The output that `options` mean.
VideoOutput choose_output(const std::vector<VideoOutput>& outputs, const DisplayOptions& options);

}  // namespace metarig::drivers
