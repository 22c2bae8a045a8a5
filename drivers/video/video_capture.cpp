#include "drivers/video/video_capture.h"

#include "drivers/optional_drivers.h"

namespace metarig::drivers {
namespace {

std::unique_ptr<VideoCapture> open_in_module(const char* node, int index) {
  if (!kVideoDriver.built_in) throw_left_out(kVideoDriver);
  const auto open = io::module_function<decltype(metarig_open_video_capture)>(
      "videoio", "metarig_open_video_capture");
  return std::unique_ptr<VideoCapture>(open(node, index));
}

}  // namespace

std::unique_ptr<VideoCapture> open_v4l2_capture(const std::string& node) {
  return open_in_module(node.c_str(), 0);
}

std::unique_ptr<VideoCapture> open_firewire_capture(int index) {
  return open_in_module(nullptr, index);
}

}  // namespace metarig::drivers
