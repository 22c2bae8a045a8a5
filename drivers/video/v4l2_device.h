#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "io/storage/files.h"

// What OpenCV does not tell of a V4L2 camera: which it is, and its controls' names and ranges.
namespace metarig::drivers {

struct V4l2Camera {
  std::string node;  // "/dev/video0"
  std::string model;
  std::string serial;  // empty if it has none
  std::string usb_id;  // "199e:8403"
};

// From sysfs, without opening any. A camera's nodes for metadata are left out.
std::vector<V4l2Camera> list_v4l2_cameras();

// The first line of a file in sysfs, or nothing.
std::string sysfs_text(const std::filesystem::path& file);

struct V4l2Control {
  std::uint32_t id = 0;
  std::string name;
  int min = 0;
  int max = 0;
  int factory_value = 0;
};

class V4l2Device {
 public:
  explicit V4l2Device(const std::string& node);

  const std::vector<V4l2Control>& controls() const { return controls_; }
  // Null when it has none.
  const V4l2Control* control(std::uint32_t id) const;
  // As in "Y16 1600×1200".
  std::vector<std::string> formats() const;

  int get(const V4l2Control& control) const;
  // Returns the value read back, which the camera may have rounded.
  int set(const V4l2Control& control, int value);
  // Throws DeviceError if it has been unplugged.
  void require_present() const;

 private:
  // False if the camera refuses.
  bool ask(unsigned long request, void* argument) const;

  std::string node_;
  io::Descriptor descriptor_;
  std::vector<V4l2Control> controls_;
};

}  // namespace metarig::drivers
