#include "emulation/sensor.h"

#include <spdlog/spdlog.h>

#include "emulation/encoding.h"

namespace metarig::emulation {

TimedSensor::TimedSensor(Scene scene, io::Seconds readout, std::function<void(TakenFrame)> deliver)
    : scene_(std::move(scene)),
      readout_(readout),
      deliver_(std::move(deliver)),
      thread_([this] { serve(); }) {}

TimedSensor::~TimedSensor() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  thread_.join();
}

void TimedSensor::trigger(const Shot& shot) {
  const Instant start = std::chrono::steady_clock::now();
  Light light = scene_();
  const std::scoped_lock lock(mutex_);
  if (!waiting_) waiting_ = {shot, std::move(light), start};
  changed_.notify_all();
}

void TimedSensor::serve() {
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [this] { return waiting_ || stopping_; });
    if (stopping_) return;
    Exposure exposure = *std::exchange(waiting_, std::nullopt);
    const Instant halfway = after(exposure.start, exposure.shot.exposure / 2);
    if (changed_.wait_until(lock, halfway, [this] { return stopping_; })) return;
    lock.unlock();
    try {
      deliver_(develop(std::move(exposure)));
    } catch (const std::exception& error) {
      spdlog::error("the emulated camera lost a frame: {}", error.what());
    }
    lock.lock();
  }
}

// A host that changes the picture too early gets the wrong one. On a busy machine the second look
// may come after the exposure's end; the first then stands, so that a right host is never wronged.
TakenFrame TimedSensor::develop(Exposure exposure) const {
  const Shot& shot = exposure.shot;
  const Instant end = after(exposure.start, shot.exposure);
  Light later = scene_();
  if (std::chrono::steady_clock::now() < end) exposure.light = std::move(later);
  return {shot, encode_frame(exposure.light(shot.exposure, shot.gain_db), shot), exposure.start,
          after(end, readout_)};
}

}  // namespace metarig::emulation
