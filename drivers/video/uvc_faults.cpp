#include "drivers/video/uvc_faults.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <string>
#include <utility>

namespace metarig::drivers {

// The parameter's default changed from 0 to 1, and the kernel has announced its removal.
std::optional<Problem> damaged_frames_pass() {
  const std::filesystem::path parameters = "/sys/module/uvcvideo/parameters";
  const bool loaded = !sysfs_text(parameters / "timeout").empty();
  const std::string nodrop = sysfs_text(parameters / "nodrop");
  if (!loaded || nodrop == "0") return std::nullopt;
  return Problem{
      "uvc_damaged_frames",
      "the kernel hands over the damaged frames of video-class cameras, and OpenCV does not mark "
      "them",
      nodrop.empty()
          ? "This kernel has no switch for that. Give the camera a USB port and a short cable of "
            "its own, and watch the count of retakes in captures."
          : "Run `echo 0 | sudo tee /sys/module/uvcvideo/parameters/nodrop`. To keep that, put "
            "`options uvcvideo nodrop=0` in /etc/modprobe.d/metarig.conf.",
      false};
}

// The products for which The Imaging Source's udev rules name usb23.json. The rule for 84xx, which
// the DMK 23U274 belongs to, is commented out there.
bool needs_maker_controls(const V4l2Camera& camera) {
  constexpr std::array kFamilies{"199e:84", "199e:85", "199e:86", "199e:87"};
  return std::ranges::any_of(kFamilies,
                             [&](const char* family) { return camera.usb_id.starts_with(family); });
}

std::optional<Problem> missing_maker_controls(const V4l2Camera& camera, const V4l2Device& device) {
  if (!needs_maker_controls(camera) || device.control(kImagingSourceAutoGain) != nullptr) {
    return std::nullopt;
  }
  std::string cause = fmt::format(
      "the maker's controls of {} are not loaded, so its automatic gain cannot be turned off",
      camera.model);
  std::string fix = fmt::format(
      "Install the maker's tiscamera, and each time the camera is plugged in run `sudo "
      "tcam-uvc-extension-loader --device={} -f "
      "/usr/share/theimagingsource/tiscamera/uvc-extension/usb23.json`. If you know that the gain "
      "is fixed, set camera.leave_alone = [\"Gain Auto\"].",
      camera.node);
  return Problem{"uvc_controls", std::move(cause), std::move(fix)};
}

}  // namespace metarig::drivers
