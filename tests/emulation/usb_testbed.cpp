#include "tests/emulation/usb_testbed.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <linux/usbdevice_fs.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <cstring>
#include <fstream>

namespace metarig::emulation {
namespace {

// A copy of memory in the program under test, written back when its ioctl returns.
using Remote = drivers::Owned<UMockdevIoctlData>;

constexpr const char* kUsbSysPath = "/sys/devices/usb2/2-1";

Remote follow(UMockdevIoctlData* holder, std::size_t pointer_offset, std::size_t size) {
  return Remote(umockdev_ioctl_data_resolve(holder, pointer_offset, size, nullptr));
}

usbdevfs_urb& urb_in(UMockdevIoctlData* request) {
  return *reinterpret_cast<usbdevfs_urb*>(request->data);
}

Remote buffer_of(UMockdevIoctlData* request) {
  return follow(request, offsetof(usbdevfs_urb, buffer), urb_in(request).buffer_length);
}

}  // namespace

// The transfers that were submitted through one file descriptor, and not yet reaped.
struct UsbTestbed::OpenFile {
  static OpenFile& of(UMockdevIoctlClient* client) {
    const auto destroy = [](gpointer file) { delete static_cast<OpenFile*>(file); };
    if (g_object_get_data(G_OBJECT(client), "file") == nullptr) {
      g_object_set_data_full(G_OBJECT(client), "file", new OpenFile, destroy);
    }
    return *static_cast<OpenFile*>(g_object_get_data(G_OBJECT(client), "file"));
  }

  int submit(UMockdevIoctlData* argument) {
    Remote request = follow(argument, 0, sizeof(usbdevfs_urb));
    buffer_of(request.get());
    urb_in(request.get()).status = -EINPROGRESS;
    urb_in(request.get()).actual_length = 0;
    transfers.push_back(std::move(request));
    return 0;
  }

  int discard(const UMockdevIoctlData* argument) {
    const auto address = *reinterpret_cast<const gulong*>(argument->data);
    for (const Remote& request : transfers) {
      if (request->client_addr != address) continue;
      urb_in(request.get()).status = -ENOENT;
      return 0;
    }
    return EINVAL;
  }

  int stream_transfers() const {
    constexpr int kStreamEndpoint = 0x82;
    return static_cast<int>(std::ranges::count_if(transfers, [](const Remote& request) {
      return urb_in(request.get()).endpoint == kStreamEndpoint;
    }));
  }

  std::vector<Remote> transfers;
};

UsbTestbed::UsbTestbed(EmulatedUsb3Camera& camera)
    : camera_(camera), handler_(umockdev_ioctl_base_new()), testbed_(umockdev_testbed_new()) {
  if (umockdev_in_mock_environment() == 0) throw io::Error("run this under umockdev-wrapper");
  const auto on_ioctl = +[](UMockdevIoctlBase*, UMockdevIoctlClient* client, gpointer self) {
    const int error = static_cast<UsbTestbed*>(self)->serve(client);
    // The device's node is a plain file here, always ready, so libusb would spin.
    if (error == EAGAIN) g_usleep(300);
    umockdev_ioctl_client_complete(client, error == 0 ? 0 : -1, error);
    return TRUE;
  };
  g_signal_connect(handler_.get(), "handle-ioctl", G_CALLBACK(on_ioctl), this);
}

std::filesystem::path UsbTestbed::root() const {
  const std::unique_ptr<char, decltype(&g_free)> folder(
      umockdev_testbed_get_root_dir(testbed_.get()), g_free);
  return folder.get();
}

void UsbTestbed::plug(int link_mbit_s, const Bytes& descriptors) {
  camera_.reset();
  const std::string node = fmt::format("/dev/bus/usb/002/{:03}", ++address_);
  {
    const std::scoped_lock lock(mutex_);
    node_ = node;
    claimant_ = nullptr;
  }
  const std::string description = fmt::format(
      "P: {0}\nN: {1}\nE: SUBSYSTEM=usb\nE: DEVTYPE=usb_device\nE: DEVNAME={2}\nE: BUSNUM=002\n"
      "E: DEVNUM={3:03}\nA: busnum=2\\n\nA: devnum={3}\\n\nA: speed={4}\\n\n"
      "A: bConfigurationValue=1\\n\nH: descriptors={5:02X}\n",
      kUsbSysPath + std::strlen("/sys"), node.substr(std::strlen("/dev/")), node, address_,
      link_mbit_s, fmt::join(descriptors, ""));
  drivers::checked(node, umockdev_testbed_attach_ioctl, testbed_.get(), node.c_str(),
                   handler_.get());
  drivers::checked(node, umockdev_testbed_add_from_string, testbed_.get(), description.c_str());
}

void UsbTestbed::unplug() {
  {
    const std::scoped_lock lock(mutex_);
    node_.clear();
  }
  umockdev_testbed_uevent(testbed_.get(), kUsbSysPath, "remove");
  umockdev_testbed_remove_device(testbed_.get(), kUsbSysPath);
}

void UsbTestbed::forbid_access() const {
  std::filesystem::permissions(root().concat(node_), std::filesystem::perms::none);
}

void UsbTestbed::set_usbfs_memory_mb(int limit) const {
  const std::filesystem::path folder = root() / "sys/module/usbcore/parameters";
  std::filesystem::create_directories(folder);
  std::ofstream(folder / "usbfs_memory_mb") << limit << '\n';
}

int UsbTestbed::resets() const {
  const std::scoped_lock lock(mutex_);
  return resets_;
}

int UsbTestbed::most_stream_transfers() const {
  const std::scoped_lock lock(mutex_);
  return most_stream_transfers_;
}

int UsbTestbed::serve(UMockdevIoctlClient* client) {
  const std::scoped_lock lock(mutex_);
  OpenFile& file = OpenFile::of(client);
  most_stream_transfers_ = std::max(most_stream_transfers_, file.stream_transfers());
  UMockdevIoctlData* argument = umockdev_ioctl_client_get_arg(client);
  const gulong request = umockdev_ioctl_client_get_request(client);
  const bool connected = node_ == umockdev_ioctl_client_get_devnode(client);
  if (request == USBDEVFS_REAPURBNDELAY) return reap(file, argument, connected);
  if (!connected) return ENODEV;

  switch (request) {
    case USBDEVFS_GET_CAPABILITIES: {
      const std::uint32_t capabilities = USBDEVFS_CAP_NO_PACKET_SIZE_LIM |
                                         USBDEVFS_CAP_BULK_SCATTER_GATHER |
                                         USBDEVFS_CAP_REAP_AFTER_DISCONNECT;
      std::memcpy(follow(argument, 0, sizeof capabilities)->data, &capabilities,
                  sizeof capabilities);
      return 0;
    }
    case USBDEVFS_CLAIMINTERFACE:
    case USBDEVFS_DISCONNECT_CLAIM:
      if (claimant_ != nullptr && claimant_ != &file) return EBUSY;
      claimant_ = &file;
      return 0;
    case USBDEVFS_RELEASEINTERFACE:
      if (claimant_ == &file) claimant_ = nullptr;
      return 0;
    case USBDEVFS_RESET:
      ++resets_;
      claimant_ = nullptr;
      camera_.reset();
      return 0;
    case USBDEVFS_CLEAR_HALT:
      return 0;
    case USBDEVFS_SUBMITURB:
      return file.submit(argument);
    case USBDEVFS_DISCARDURB:
      return file.discard(argument);
    default:
      return ENOTTY;
  }
}

int UsbTestbed::reap(OpenFile& file, UMockdevIoctlData* argument, bool connected) {
  const auto done = std::ranges::find_if(file.transfers, [&](const Remote& request) {
    int& status = urb_in(request.get()).status;
    if (status == -EINPROGRESS && !connected) status = -ESHUTDOWN;
    if (status == -EINPROGRESS && progress(request.get())) status = 0;
    return status != -EINPROGRESS;
  });
  if (done == file.transfers.end()) return EAGAIN;
  umockdev_ioctl_data_set_ptr(follow(argument, 0, sizeof(void*)).get(), 0, done->get());
  file.transfers.erase(done);
  return 0;
}

// Lets the camera act on a transfer. Returns whether that completed it.
bool UsbTestbed::progress(UMockdevIoctlData* request) {
  constexpr int kSetupBytes = 8;
  constexpr int kToHost = 0x80;
  usbdevfs_urb& urb = urb_in(request);
  const Remote remote = buffer_of(request);
  std::span<std::uint8_t> buffer(remote->data, urb.buffer_length);
  std::optional<Bytes> answer;
  if (urb.type == USBDEVFS_URB_TYPE_CONTROL) {
    answer = camera_.control(buffer);
    buffer = buffer.subspan(kSetupBytes);
  } else if ((urb.endpoint & kToHost) != 0) {
    answer = camera_.bulk_in(urb.endpoint, buffer.size());
  } else {
    camera_.bulk_out(buffer);
    urb.actual_length = urb.buffer_length;
    return true;
  }
  if (!answer) return false;
  urb.actual_length = static_cast<int>(std::min(answer->size(), buffer.size()));
  std::copy_n(answer->begin(), urb.actual_length, buffer.begin());
  return true;
}

}  // namespace metarig::emulation
