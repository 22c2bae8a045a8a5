#include "drivers/genicam/gige.h"

#include <arpa/inet.h>
#include <arv.h>
#include <sys/socket.h>

#include <array>
#include <mutex>

#include "drivers/device_error.h"
#include "io/files.h"

namespace metarig::drivers {

std::vector<GigeCamera> discover_gige_cameras() {
  static std::mutex one_list;  // Aravis keeps one for the whole process
  const std::scoped_lock lock(one_list);
  ArvInterface* network = arv_gv_interface_get_instance();
  arv_interface_update_device_list(network);
  std::vector<GigeCamera> cameras;
  for (unsigned i = 0; i < arv_interface_get_n_devices(network); ++i) {
    cameras.push_back({.vendor = arv_interface_get_device_vendor(network, i),
                       .model = arv_interface_get_device_model(network, i),
                       .serial = arv_interface_get_device_serial_nbr(network, i),
                       .address = arv_interface_get_device_address(network, i)});
  }
  return cameras;
}

GigeCamera find_gige_camera(const std::string& serial) {
  std::vector<GigeCamera> cameras = discover_gige_cameras();
  std::erase_if(cameras,
                [&](const auto& camera) { return !serial.empty() && camera.serial != serial; });
  if (cameras.size() == 1) return cameras.front();
  if (cameras.size() > 1) {
    throw io::InputError(
        "{} GigE Vision cameras answer; name one in camera.serial or camera.address",
        cameras.size());
  }
  throw DeviceError("no GigE Vision camera{} answers",
                    serial.empty() ? "" : " with the serial number " + serial);
}

std::string local_address_towards(const std::string& address) {
  constexpr std::uint16_t kControlPort = 3956;
  sockaddr_in end{.sin_family = AF_INET, .sin_port = htons(kControlPort)};
  inet_pton(AF_INET, address.c_str(), &end.sin_addr);
  auto* generic = reinterpret_cast<sockaddr*>(&end);
  socklen_t size = sizeof end;
  const io::Descriptor probe(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  if (connect(probe.get(), generic, size) != 0 || getsockname(probe.get(), generic, &size) != 0) {
    throw DeviceError("no network interface leads to the camera at {}", address);
  }
  std::array<char, INET_ADDRSTRLEN> text{};
  return inet_ntop(AF_INET, &end.sin_addr, text.data(), text.size());
}

}  // namespace metarig::drivers
