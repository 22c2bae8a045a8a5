#include "drivers/video/v4l2_device.h"

#include <fcntl.h>
#include <linux/videodev2.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <cstring>
#include <fstream>

#include "drivers/device_error.h"
#include "io/text/text.h"

namespace metarig::drivers {

std::string sysfs_text(const std::filesystem::path& file) {
  std::ifstream stream(file);
  std::string line;
  std::getline(stream, line);
  return std::string(io::trim(line));
}

std::vector<V4l2Camera> list_v4l2_cameras() {
  constexpr int kMostNodes = 64;
  std::vector<V4l2Camera> cameras;
  for (int number = 0; number < kMostNodes; ++number) {
    const std::filesystem::path folder = fmt::format("/sys/class/video4linux/video{}", number);
    if (sysfs_text(folder / "index") != "0") continue;
    // Its device is a USB interface, whose parent has the serial number.
    cameras.push_back({fmt::format("/dev/video{}", number), sysfs_text(folder / "name"),
                       sysfs_text(folder / "device/../serial"),
                       sysfs_text(folder / "device/../idVendor") + ":" +
                           sysfs_text(folder / "device/../idProduct")});
  }
  return cameras;
}

V4l2Device::V4l2Device(const std::string& node)
    : node_(node), descriptor_(open(node.c_str(), O_RDWR | O_NONBLOCK | O_CLOEXEC)) {
  if (!descriptor_) {
    const int cause = errno;
    throw DeviceError("cannot open the camera at {}: {}{}", node, std::strerror(cause),
                      cause == EACCES ? "; join the group video" : "");
  }
  if (v4l2_capability abilities{}; !ask(VIDIOC_QUERYCAP, &abilities)) {
    throw io::InputError("{} is no video device; correct camera.device", node);
  }
  for (v4l2_queryctrl query{.id = V4L2_CTRL_FLAG_NEXT_CTRL}; ask(VIDIOC_QUERYCTRL, &query);
       query.id |= V4L2_CTRL_FLAG_NEXT_CTRL) {
    const bool holds_value = query.type == V4L2_CTRL_TYPE_INTEGER ||
                             query.type == V4L2_CTRL_TYPE_BOOLEAN ||
                             query.type == V4L2_CTRL_TYPE_MENU;
    if (!holds_value ||
        (query.flags & (V4L2_CTRL_FLAG_DISABLED | V4L2_CTRL_FLAG_WRITE_ONLY)) != 0) {
      continue;
    }
    controls_.push_back({query.id, reinterpret_cast<const char*>(query.name), query.minimum,
                         query.maximum, query.default_value});
  }
}

bool V4l2Device::ask(unsigned long request, void* argument) const {
  if (TEMP_FAILURE_RETRY(ioctl(descriptor_.get(), request, argument)) == 0) return true;
  const int cause = errno;
  if (cause != ENODEV && cause != ETIMEDOUT && cause != EPROTO && cause != ESHUTDOWN) return false;
  throw DeviceError("the camera at {}: {}", node_, std::strerror(cause));
}

const V4l2Control* V4l2Device::control(std::uint32_t id) const {
  const auto found = std::ranges::find(controls_, id, &V4l2Control::id);
  return found == controls_.end() ? nullptr : &*found;
}

std::vector<std::string> V4l2Device::formats() const {
  std::vector<std::string> found;
  for (v4l2_fmtdesc format{.type = V4L2_BUF_TYPE_VIDEO_CAPTURE}; ask(VIDIOC_ENUM_FMT, &format);
       ++format.index) {
    const std::string_view code(reinterpret_cast<const char*>(&format.pixelformat), 4);
    for (v4l2_frmsizeenum size{.pixel_format = format.pixelformat};
         ask(VIDIOC_ENUM_FRAMESIZES, &size); ++size.index) {
      const bool one = size.type == V4L2_FRMSIZE_TYPE_DISCRETE;
      found.push_back(fmt::format("{} {}{}×{}", io::trim(code), one ? "" : "up to ",
                                  one ? size.discrete.width : size.stepwise.max_width,
                                  one ? size.discrete.height : size.stepwise.max_height));
    }
  }
  return found;
}

int V4l2Device::get(const V4l2Control& control) const {
  v4l2_control request{.id = control.id};
  if (ask(VIDIOC_G_CTRL, &request)) return request.value;
  throw SettingRefused("the camera's {} cannot be read: {}", control.name, std::strerror(errno));
}

int V4l2Device::set(const V4l2Control& control, int value) {
  if (value < control.min || value > control.max) {
    throw SettingRefused("the camera's {} takes {} to {}, not {}", control.name, control.min,
                         control.max, value);
  }
  if (v4l2_control request{control.id, value};
      get(control) != value && !ask(VIDIOC_S_CTRL, &request)) {
    throw SettingRefused("the camera refused {} = {}: {}", control.name, value,
                         std::strerror(errno));
  }
  return get(control);
}

void V4l2Device::require_present() const {
  v4l2_capability abilities{};
  ask(VIDIOC_QUERYCAP, &abilities);
}

}  // namespace metarig::drivers
