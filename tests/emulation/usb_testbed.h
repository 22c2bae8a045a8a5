#pragma once

#include <umockdev.h>

#include <filesystem>
#include <mutex>
#include <string>

#include "drivers/genicam/glib.h"
#include "tests/emulation/usb3_camera.h"

namespace metarig::emulation {

// A USB port under umockdev. It plays the kernel's part (sysfs, udev events and usbfs) between the
// real libusb and an emulated camera. The process must run under umockdev-wrapper.
class UsbTestbed {
 public:
  explicit UsbTestbed(EmulatedUsb3Camera& camera);

  // The camera gets a new address each time, and has forgotten its settings.
  void plug(int link_mbit_s = 5000, const Bytes& descriptors = EmulatedUsb3Camera::descriptors());
  void unplug();
  // As without the udev rule.
  void forbid_access() const;
  void set_usbfs_memory_mb(int limit) const;
  int resets() const;
  // The most transfers that have waited for frames at one time.
  int most_stream_transfers() const;

 private:
  struct OpenFile;

  std::filesystem::path root() const;
  // Each returns zero, or an errno.
  int serve(UMockdevIoctlClient* client);
  int reap(OpenFile& file, UMockdevIoctlData* argument, bool connected);
  bool progress(UMockdevIoctlData* request);

  EmulatedUsb3Camera& camera_;
  mutable std::mutex mutex_;  // umockdev serves requests on a thread of its own
  int address_ = 1;
  std::string node_;  // empty while unplugged
  const OpenFile* claimant_ = nullptr;
  int resets_ = 0;
  int most_stream_transfers_ = 0;
  drivers::Owned<UMockdevIoctlBase> handler_;
  drivers::Owned<UMockdevTestbed> testbed_;
};

}  // namespace metarig::emulation
