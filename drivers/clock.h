#pragma once

#include <chrono>
#include <thread>

#include "io/duration.h"

namespace metarig::drivers {

// The time that a rig lives in. A simulated rig's passes without being waited for.
class Clock {
 public:
  virtual ~Clock() = default;

  // Since some fixed moment.
  virtual io::Seconds now() const = 0;
  // Returns at once for a duration of zero or less.
  virtual void sleep(io::Seconds duration) = 0;
};

class SteadyClock final : public Clock {
 public:
  io::Seconds now() const override { return std::chrono::steady_clock::now().time_since_epoch(); }
  void sleep(io::Seconds duration) override { std::this_thread::sleep_for(duration); }
};

}  // namespace metarig::drivers
