#include "drivers/genicam/device.h"

#include <spdlog/spdlog.h>

#include <cstring>
#include <nlohmann/json.hpp>

#include "drivers/genicam/features.h"
#include "drivers/genicam/gige.h"
#include "drivers/genicam/usb.h"
#include "io/text/text.h"

namespace metarig::drivers {
namespace {

GenicamDevice open_usb3_device(const CameraOptions& options) {
  const UsbCamera camera = find_usb_camera(options.serial);
  if (camera.on_slow_link()) {
    spdlog::warn("the camera's link is {} Mbit/s: use a USB 3 port and cable", camera.link_mbit_s);
  }
  Owned<ArvDevice> device(checked("the camera at " + camera.node, arv_uv_device_new,
                                  camera.vendor.c_str(), camera.model.c_str(),
                                  camera.serial.c_str()));
  // Aravis 0.8.34 is asynchronous by default. In that mode it delivers a buffer before clearing its
  // pointer to it, so a buffer that is returned at once can lose its next frame.
  arv_uv_device_set_usb_mode(ARV_UV_DEVICE(device.get()), ARV_UV_USB_MODE_SYNC);
  return {std::move(device), camera.serial};
}

// By address, because opening by name would also ask the name servers.
GenicamDevice open_gige_device(const CameraOptions& options) {
  const GigeCamera camera = options.address.empty() ? find_gige_camera(options.serial)
                                                    : GigeCamera{.address = options.address};
  const Owned<GInetAddress> here(
      g_inet_address_new_from_string(local_address_towards(camera.address).c_str()));
  const Owned<GInetAddress> there(g_inet_address_new_from_string(camera.address.c_str()));
  return {Owned<ArvDevice>(checked("the camera at " + camera.address, arv_gv_device_new, here.get(),
                                   there.get())),
          camera.serial};
}

io::Json describe_feature(const Features& camera, const std::string& name) {
  constexpr std::array kTypeNames = {"enumeration", "boolean", "float", "integer", "text", "other"};
  const Features::Type type = camera.type(name);
  const std::string obstacle = camera.obstacle_to_writing(name);
  io::Json feature{{"type", kTypeNames.at(static_cast<int>(type))},
                   {"access", obstacle.empty() ? "writable" : obstacle}};
  if (!camera.has(name) || type == Features::Type::kOther) return feature;
  try {
    feature["value"] = io::decode_text(camera.text(name));
    if (type == Features::Type::kEnumeration) feature["entries"] = camera.entries(name);
    if (type == Features::Type::kFloat || type == Features::Type::kInteger) {
      const auto [min, max, step] = camera.bounds(name);
      feature.update({{"min", min}, {"max", max}, {"step", step}});
    }
  } catch (const SettingRefused& error) {
    feature["error"] = io::decode_text(error.what());
  }
  return feature;
}

}  // namespace

GenicamDevice open_genicam_device(const CameraOptions& options) {
  return options.transport == Transport::kUsb3 ? open_usb3_device(options)
                                               : open_gige_device(options);
}

io::Json describe_genicam_camera(const CameraOptions& options) {
  const GenicamDevice device = open_genicam_device(options);
  const Features camera(device.handle.get());
  io::Json features = io::Json::object();
  for (const std::string& name : camera.names()) features[name] = describe_feature(camera, name);
  std::size_t size = 0;
  const char* xml = arv_device_get_genicam_xml(device.handle.get(), &size);
  return {{"features", features}, {"genicam_xml", io::decode_text({xml, strnlen(xml, size)})}};
}

}  // namespace metarig::drivers
