#pragma once

#include <linux/videodev2.h>
#include <umockdev.h>

#include <deque>
#include <map>
#include <mutex>
#include <string>

#include "drivers/genicam/glib.h"
#include "tests/emulation/free_running_sensor.h"

namespace metarig::emulation {

// A video-class camera under umockdev. It plays the kernel's V4L2 interface to the real OpenCV:
// sysfs, the ioctls, and buffers mapped from the device's node. The process must run under
// umockdev-wrapper. Its controls have the kernel's and the maker's numbers; their ranges are
// guesses.
class UvcTestbed {
 public:
  static constexpr std::uint32_t kMakersAutoGain = 0x199E205;
  static constexpr double kGainStepDb = 0.5;

  struct Faults {
    double exposure_factor = 1;
    std::uint32_t stuck_control = 0;
    bool makers_controls_missing = false;
    // The kernel module's parameter; null for a kernel that no longer has it.
    const char* nodrop = "0";
  };

  explicit UvcTestbed(Scene scene) : UvcTestbed(std::move(scene), Faults()) {}
  UvcTestbed(Scene scene, Faults faults);

  // The camera gets a new node each time, and has forgotten its settings.
  void plug();
  void unplug();
  int control(std::uint32_t id) const;

 private:
  std::string sys_path() const;
  // Each returns zero, or an errno.
  int serve(unsigned long request, void* argument);
  int query_control(v4l2_queryctrl& query) const;
  int set_control(const v4l2_control& request);
  int dequeue(v4l2_buffer& buffer);
  void describe(v4l2_pix_format& format) const;
  void fill_buffers();

  Faults faults_;
  FreeRunningSensor sensor_;
  mutable std::mutex mutex_;  // umockdev serves requests on a thread of its own
  int number_ = -1;
  std::string node_;  // empty while unplugged
  std::string memory_file_;
  std::map<std::uint32_t, int> values_;
  std::uint32_t format_ = V4L2_PIX_FMT_GREY;
  bool streaming_ = false;
  std::deque<std::uint32_t> empty_;
  std::deque<std::pair<std::uint32_t, Instant>> filled_;
  drivers::Owned<UMockdevIoctlBase> handler_;
  drivers::Owned<UMockdevTestbed> testbed_;
};

}  // namespace metarig::emulation
