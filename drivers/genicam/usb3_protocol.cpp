#include <fstream>
#include <nlohmann/json.hpp>

#include "drivers/camera_protocol.h"
#include "drivers/genicam/aravis_camera.h"
#include "drivers/genicam/device.h"
#include "drivers/genicam/usb.h"

namespace metarig::drivers {
namespace {

void examine_usb_link(const UsbCamera& camera, const std::string& name, CameraSurvey& survey) {
  if (!camera.permitted) {
    survey.problems.push_back(
        {"usb_permission", "this user may not open the camera " + name,
         "Copy packaging/70-metarig.rules to /etc/udev/rules.d, join the group plugdev, log in "
         "again and replug the camera.",
         false});
  }
  if (camera.on_slow_link()) {
    survey.problems.push_back(
        {"usb_link",
         fmt::format("the camera {} has a USB 2 link, of {} Mbit/s, too slow for its frame rate",
                     name, camera.link_mbit_s),
         "Use a USB 3 port and cable, with no hub between.", false});
  }
}

void examine_usbfs_memory(CameraSurvey& survey) {
  constexpr long kKernelDefaultMb = 16;
  const char* file = "/sys/module/usbcore/parameters/usbfs_memory_mb";
  long limit_mb = 0;  // which is no limit
  std::ifstream(file) >> limit_mb;
  if (limit_mb == 0 || limit_mb > kKernelDefaultMb) return;
  survey.problems.push_back(
      {"usbfs_memory",
       fmt::format("all programs share {} MB for USB transfers; frames fail when it runs out",
                   limit_mb),
       fmt::format("As root: echo 256 > {}. To keep it, boot with usbcore.usbfs_memory_mb=256.",
                   file),
       false});
}

CameraSurvey survey_usb3(const CameraOptions* rig) {
  CameraSurvey survey;
  bool any = false;
  for (const UsbCamera& camera : list_usb_cameras()) {
    const std::string name =
        fmt::format("{:04x}:{:04x} at {}", camera.vendor_id, camera.product_id, camera.node);
    const std::string maker =
        camera.model.empty()
            ? ""
            : fmt::format("{} {}, serial {}, ", camera.vendor, camera.model, camera.serial);
    if (camera.usb3_vision) {
      survey.cameras.push_back(
          {fmt::format("{}{}: USB3 Vision, {} Mbit/s", maker, name, camera.link_mbit_s),
           {.serial = camera.serial}});
      examine_usb_link(camera, name, survey);
      any = true;
    } else if (rig != nullptr) {
      survey.cameras.push_back(
          {maker + name + ": USB video class, for camera.transport = \"uvc\""});
    }
  }
  if (any) examine_usbfs_memory(survey);
  return survey;
}

}  // namespace

CameraProtocol usb3_protocol() {
  return {
      .transport = "usb3",
      .title = "USB3 Vision",
      .advice = "Check the cable and camera.serial, and close other programs that use the camera.",
      .open = open_aravis_camera,
      .identify =
          [](const CameraOptions& options) { return find_usb_camera(options.serial).serial; },
      .survey = survey_usb3,
      .describe = describe_genicam_camera};
}

}  // namespace metarig::drivers
