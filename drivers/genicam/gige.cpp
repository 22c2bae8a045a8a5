#include "drivers/genicam/gige.h"

#include <arpa/inet.h>
#include <arv.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <mutex>

#include "drivers/device_error.h"
#include "io/storage/files.h"

namespace metarig::drivers {
namespace {

// Sends nothing.
io::Descriptor connect_to_control_port(const std::string& address) {
  constexpr std::uint16_t kControlPort = 3956;
  sockaddr_in there{.sin_family = AF_INET, .sin_port = htons(kControlPort)};
  inet_pton(AF_INET, address.c_str(), &there.sin_addr);
  io::Descriptor link(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  if (connect(link.get(), reinterpret_cast<sockaddr*>(&there), sizeof there) != 0) {
    throw DeviceError("no network interface leads to the camera at {}", address);
  }
  return link;
}

}  // namespace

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

std::string gige_serial_at(const std::string& address) {
  constexpr int kAttempts = 2;
  constexpr int kPatienceMs = 250;
  constexpr std::size_t kAnswerHeader = 12;
  constexpr std::uint8_t kSerialBytes = 16;
  // READMEM of the bootstrap register 0xD8.
  constexpr std::array<std::uint8_t, 16> kRequest{0x42, 1, 0, 0x84, 0, 8, 0, 1,
                                                  0,    0, 0, 0xD8, 0, 0, 0, kSerialBytes};
  const io::Descriptor link = connect_to_control_port(address);
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    pollfd answered{.fd = link.get(), .events = POLLIN};
    std::array<char, kAnswerHeader + kSerialBytes + 1> answer{};
    if (send(link.get(), kRequest.data(), kRequest.size(), 0) > 0 &&
        poll(&answered, 1, kPatienceMs) == 1 &&
        recv(link.get(), answer.data(), answer.size() - 1, 0) > 0) {
      return &answer[kAnswerHeader];
    }
  }
  return "";
}

std::string local_address_towards(const std::string& address) {
  sockaddr_in here{};
  socklen_t size = sizeof here;
  getsockname(connect_to_control_port(address).get(), reinterpret_cast<sockaddr*>(&here), &size);
  std::array<char, INET_ADDRSTRLEN> text{};
  return inet_ntop(AF_INET, &here.sin_addr, text.data(), text.size());
}

}  // namespace metarig::drivers
