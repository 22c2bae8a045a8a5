#pragma once

#include <deque>
#include <mutex>
#include <thread>
#include <vector>

#include "emulation/sensor.h"

namespace metarig::emulation {

// An interline CCD that takes frames all the time, and reads each out while it exposes the next.
class FreeRunningSensor {
 public:
  static constexpr io::Seconds kPeriod{0.02};

  struct Frame {
    io::Array<std::uint16_t> values;
    Instant arrives;
  };

  explicit FreeRunningSensor(Scene scene);

  // They hold from the next frame but one.
  void set(io::Seconds exposure, double gain_db);
  // Those that have arrived since the last call, but no more than a queue's worth.
  std::vector<Frame> arrivals();

 private:
  void run(const std::stop_token& stop);

  Scene scene_;
  std::mutex mutex_;
  std::pair<io::Seconds, double> settings_{1e-3, 0};
  std::deque<Frame> frames_;
  std::jthread thread_;
};

// The picture's `top` is the value of all pixels.
Scene flat_scene(const std::function<int()>& level);

}  // namespace metarig::emulation
