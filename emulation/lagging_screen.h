#pragma once

#include <deque>
#include <functional>
#include <mutex>
#include <thread>

#include "drivers/display.h"
#include "emulation/sensor.h"

namespace metarig::emulation {

// A panel whose light follows its input late. It looks at that input every few milliseconds, on a
// thread of its own, so the true lag is longer by up to as much.
class LaggingScreen {
 public:
  LaggingScreen(std::function<drivers::Picture()> input, io::Seconds lag);

  drivers::Picture picture() const;

 private:
  struct Change {
    Instant lights_at;
    drivers::Picture picture;
  };

  void watch(const std::stop_token& stop);

  std::function<drivers::Picture()> input_;
  io::Seconds lag_;
  mutable std::mutex mutex_;
  std::deque<Change> changes_{Change()};  // the first is lit already
  std::jthread thread_;
};

}  // namespace metarig::emulation
