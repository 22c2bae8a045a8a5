#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "io/duration.h"

namespace metarig::drivers {

// Aravis leaves out the cameras that it cannot open; libusb says why.
struct UsbCamera {
  std::uint16_t vendor_id = 0;
  std::uint16_t product_id = 0;
  std::string node;        // "/dev/bus/usb/002/005"
  int link_mbit_s = 0;     // zero when unknown
  bool permitted = false;  // whether this user may open it
  // Else it is a video-class device, like a webcam, for the protocol "uvc".
  bool usb3_vision = false;
  // Empty unless it can be opened.
  std::string vendor;
  std::string model;
  std::string serial;

  bool on_slow_link() const { return link_mbit_s > 0 && link_mbit_s < 5000; }
};

// Empty on a machine without USB.
std::vector<UsbCamera> list_usb_cameras();

// The one USB3 Vision camera with this serial number, or with any if it is empty.
UsbCamera find_usb_camera(const std::string& serial);

// Returns when any device is plugged in, with true, or else after `timeout`.
bool wait_for_usb_arrival(io::Seconds timeout);

// Resets the camera's port, which ends every transfer that hangs on it. A camera that some
// program has claimed is left alone, unless the claim is `ours`.
void reset_usb_camera(const UsbCamera& camera, bool ours);

}  // namespace metarig::drivers
