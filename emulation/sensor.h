#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <optional>
#include <thread>

#include "drivers/display.h"
#include "emulation/shot.h"
#include "emulation/wire.h"
#include "io/array.h"

namespace metarig::emulation {

using Instant = std::chrono::steady_clock::time_point;

inline Instant after(Instant start, io::Seconds duration) {
  return start + std::chrono::duration_cast<Instant::duration>(duration);
}

// What stands in front of a sensor.
struct Scene {
  // The picture that is lit now. It must be quick, and is called from two threads.
  std::function<drivers::Picture()> look;
  // The values of all the pixels that a rig uses, for an exposure and a gain in decibels.
  std::function<io::Array<std::uint16_t>(const drivers::Picture&, io::Seconds, double)> photograph;
};

struct TakenFrame {
  Shot shot;
  Bytes payload;
  Instant triggered;
  Instant read_out;  // when its last byte should leave the camera
};

// Takes frames in real time, on a thread of its own.
class TimedSensor {
 public:
  // `deliver` gets each frame when its exposure has ended, and keeps to its `read_out`.
  TimedSensor(Scene scene, io::Seconds readout, std::function<void(TakenFrame)> deliver);

  // Starts an exposure, unless one is under way.
  void trigger(const Shot& shot);
  // Ends the exposure under way, which then gives no frame.
  void abort();

 private:
  struct Exposure {
    Shot shot;
    drivers::Picture picture;
    Instant start;
    int aborts = 0;  // before it
  };

  void serve(const std::stop_token& stop);
  void take(Exposure exposure, const std::stop_token& stop);
  // False if the exposure is aborted first.
  bool wait_until(Instant moment, const Exposure& exposure, const std::stop_token& stop);
  TakenFrame develop(const Exposure& exposure) const;

  Scene scene_;
  io::Seconds readout_;
  std::function<void(TakenFrame)> deliver_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::optional<Exposure> waiting_;
  Instant busy_until_;
  int aborts_ = 0;
  std::jthread thread_;
};

}  // namespace metarig::emulation
