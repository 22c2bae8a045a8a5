#include "drivers/genicam/usb.h"

#include <libusb.h>

#include <algorithm>
#include <array>
#include <memory>
#include <span>
#include <thread>

#include "drivers/device_error.h"

namespace metarig::drivers {
namespace {

using UsbHandle = std::unique_ptr<libusb_device_handle, decltype(&libusb_close)>;

// libusb, and the devices that it saw on starting.
class UsbBus {
 public:
  UsbBus() {
    if (libusb_init(&context_) != LIBUSB_SUCCESS) context_ = nullptr;
    if (context_ != nullptr) count_ = libusb_get_device_list(context_, &devices_);
  }
  ~UsbBus() {
    if (count_ >= 0) libusb_free_device_list(devices_, 1);
    if (context_ != nullptr) libusb_exit(context_);
  }
  UsbBus(const UsbBus&) = delete;
  UsbBus& operator=(const UsbBus&) = delete;

  libusb_context* context() const { return context_; }
  std::span<libusb_device*> devices() const {
    return {devices_, static_cast<std::size_t>(std::max<ssize_t>(count_, 0))};
  }

 private:
  libusb_context* context_ = nullptr;
  libusb_device** devices_ = nullptr;
  ssize_t count_ = -1;
};

std::string usb_node(libusb_device* device) {
  return fmt::format("/dev/bus/usb/{:03}/{:03}", libusb_get_bus_number(device),
                     libusb_get_device_address(device));
}

int usb_link_mbit_s(libusb_device* device) {
  constexpr std::array kBySpeed = {0, 1, 12, 480, 5000, 10000};
  return kBySpeed[std::min<std::size_t>(libusb_get_device_speed(device), kBySpeed.size() - 1)];
}

bool has_usb_interface(libusb_device* device, int usb_class, int subclass) {
  libusb_config_descriptor* config = nullptr;
  if (libusb_get_config_descriptor(device, 0, &config) != LIBUSB_SUCCESS) return false;
  const bool found = std::any_of(
      config->interface, config->interface + config->bNumInterfaces, [&](const auto& interface) {
        return interface.num_altsetting > 0 && interface.altsetting->bInterfaceClass == usb_class &&
               interface.altsetting->bInterfaceSubClass == subclass;
      });
  libusb_free_config_descriptor(config);
  return found;
}

std::string usb_string(const UsbHandle& handle, std::uint8_t index) {
  std::array<unsigned char, 256> text{};
  const int length = libusb_get_string_descriptor_ascii(handle.get(), index, text.data(), 255);
  return {text.begin(), text.begin() + std::max(length, 0)};
}

UsbCamera describe_usb_camera(libusb_device* device, bool usb3_vision) {
  libusb_device_descriptor descriptor{};
  libusb_get_device_descriptor(device, &descriptor);
  libusb_device_handle* opened = nullptr;
  const int status = libusb_open(device, &opened);
  const UsbHandle handle(opened, libusb_close);
  UsbCamera camera{.vendor_id = descriptor.idVendor,
                   .product_id = descriptor.idProduct,
                   .node = usb_node(device),
                   .link_mbit_s = usb_link_mbit_s(device),
                   .permitted = status != LIBUSB_ERROR_ACCESS,
                   .usb3_vision = usb3_vision};
  if (handle) {
    camera.vendor = usb_string(handle, descriptor.iManufacturer);
    camera.model = usb_string(handle, descriptor.iProduct);
    camera.serial = usb_string(handle, descriptor.iSerialNumber);
  }
  return camera;
}

}  // namespace

std::vector<UsbCamera> list_usb_cameras() {
  constexpr int kMiscellaneous = 0xEF;
  constexpr int kUsb3Vision = 0x05;
  constexpr int kVideoControl = 0x01;
  const UsbBus bus;
  std::vector<UsbCamera> cameras;
  for (libusb_device* device : bus.devices()) {
    const bool usb3_vision = has_usb_interface(device, kMiscellaneous, kUsb3Vision);
    if (usb3_vision || has_usb_interface(device, LIBUSB_CLASS_VIDEO, kVideoControl)) {
      cameras.push_back(describe_usb_camera(device, usb3_vision));
    }
  }
  return cameras;
}

UsbCamera find_usb_camera(const std::string& serial) {
  std::vector<UsbCamera> cameras = list_usb_cameras();
  std::erase_if(cameras, [](const UsbCamera& camera) { return !camera.usb3_vision; });
  const auto forbidden = std::ranges::find(cameras, false, &UsbCamera::permitted);
  const std::string forbidden_node = forbidden == cameras.end() ? "" : forbidden->node;
  std::erase_if(cameras, [&](const UsbCamera& camera) {
    return !camera.permitted || (!serial.empty() && camera.serial != serial);
  });
  if (cameras.size() == 1) return cameras.front();
  if (cameras.size() > 1) {
    throw io::InputError("{} USB3 Vision cameras are plugged in; name one in camera.serial",
                         cameras.size());
  }
  if (!forbidden_node.empty()) {
    throw DeviceError("no permission to open the camera at {}; `metarig doctor` gives the fix",
                      forbidden_node);
  }
  throw DeviceError("no USB3 Vision camera{} is plugged in",
                    serial.empty() ? "" : " with the serial number " + serial);
}

bool wait_for_usb_arrival(io::Seconds timeout) {
  using Steady = std::chrono::steady_clock;
  const auto deadline = Steady::now() + timeout;
  const auto note_arrival = [](libusb_context*, libusb_device*, libusb_hotplug_event, void* flag) {
    return *static_cast<int*>(flag) = 1;  // which also ends the registration
  };
  int arrived = 0;
  const UsbBus bus;
  if (bus.context() == nullptr ||
      libusb_hotplug_register_callback(bus.context(), LIBUSB_HOTPLUG_EVENT_DEVICE_ARRIVED,
                                       LIBUSB_HOTPLUG_NO_FLAGS, LIBUSB_HOTPLUG_MATCH_ANY,
                                       LIBUSB_HOTPLUG_MATCH_ANY, LIBUSB_HOTPLUG_MATCH_ANY,
                                       note_arrival, &arrived, nullptr) != LIBUSB_SUCCESS) {
    std::this_thread::sleep_for(timeout);
    return false;
  }
  while (arrived == 0 && Steady::now() < deadline) {
    timeval slice{.tv_sec = 0, .tv_usec = 50'000};
    libusb_handle_events_timeout_completed(bus.context(), &slice, &arrived);
  }
  return arrived != 0;
}

void reset_usb_camera(const UsbCamera& camera, bool ours) {
  const UsbBus bus;
  const auto devices = bus.devices();
  const auto device = std::ranges::find(devices, camera.node, usb_node);
  libusb_device_handle* opened = nullptr;
  int status = device == devices.end() ? LIBUSB_ERROR_NO_DEVICE : libusb_open(*device, &opened);
  const UsbHandle handle(opened, libusb_close);
  if (handle && !ours) status = libusb_claim_interface(handle.get(), 0);
  if (status == LIBUSB_SUCCESS) status = libusb_reset_device(handle.get());
  // "Not found" means that the reset made it a new device.
  if (status != LIBUSB_SUCCESS && status != LIBUSB_ERROR_NOT_FOUND) {
    throw DeviceError("cannot reset {}: {}", camera.node, libusb_strerror(status));
  }
}

}  // namespace metarig::drivers
