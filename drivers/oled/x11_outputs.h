#pragma once

#include <string>
#include <vector>

namespace metarig::drivers {

// What RandR knows of an output and SDL does not.
struct X11Output {
  std::string connector;  // "HDMI-1"
  // Its part of the desktop.
  int left = 0;
  int top = 0;
  int width_px = 0;
  int height_px = 0;
  // The mode that it sends, turned as the desktop is.
  int mode_width_px = 0;
  int mode_height_px = 0;
  bool transformed = false;  // as by xrandr --scale or --transform

  bool resamples() const {
    return transformed || width_px != mode_width_px || height_px != mode_height_px;
  }
};

// The active outputs of the server in $DISPLAY; none if it lacks RandR 1.3.
std::vector<X11Output> list_x11_outputs();

// One name for each X server: ":0" for ":0.0" and "unix:0".
std::string x11_server_name(const std::string& display);

}  // namespace metarig::drivers
