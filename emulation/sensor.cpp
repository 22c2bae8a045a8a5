#include "emulation/sensor.h"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "emulation/encoding.h"

namespace metarig::emulation {

TimedSensor::TimedSensor(Scene scene, io::Seconds readout, std::function<void(TakenFrame)> deliver)
    : scene_(std::move(scene)),
      readout_(readout),
      deliver_(std::move(deliver)),
      thread_([this](const std::stop_token& stop) { serve(stop); }) {}

void TimedSensor::trigger(const Shot& shot) {
  const Instant now = std::chrono::steady_clock::now();
  drivers::Picture picture = scene_.look();
  const std::scoped_lock lock(mutex_);
  if (waiting_ || now < busy_until_) return;
  waiting_ = {shot, std::move(picture), after(now, shot.delay), aborts_};
  busy_until_ = after(now, shot.delay + shot.exposure);
  changed_.notify_all();
}

void TimedSensor::abort() {
  const std::scoped_lock lock(mutex_);
  ++aborts_;
  waiting_.reset();
  busy_until_ = {};
  changed_.notify_all();
}

void TimedSensor::serve(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (changed_.wait(lock, stop, [this] { return waiting_.has_value(); })) {
    Exposure exposure = *std::exchange(waiting_, std::nullopt);
    lock.unlock();
    try {
      take(std::move(exposure), stop);
    } catch (const std::exception& error) {
      spdlog::error("the emulated camera lost a frame: {}", error.what());
    }
    lock.lock();
  }
}

void TimedSensor::take(Exposure exposure, const std::stop_token& stop) {
  const Shot& shot = exposure.shot;
  if (shot.delay > io::Seconds()) {
    if (!wait_until(exposure.start, exposure, stop)) return;
    exposure.picture = scene_.look();
  }
  if (!wait_until(after(exposure.start, shot.exposure / 2), exposure, stop)) return;
  TakenFrame frame = develop(exposure);
  if (wait_until(after(exposure.start, shot.exposure), exposure, stop)) deliver_(std::move(frame));
}

bool TimedSensor::wait_until(Instant moment, const Exposure& exposure,
                             const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  return !changed_.wait_until(lock, stop, moment,
                              [&] { return aborts_ != exposure.aborts || stop.stop_requested(); });
}

// A picture that changes in mid-exposure gives a mixture. On a busy machine the second look may
// come after the exposure's end; it is then ignored, so that a host that waits is never wronged.
TakenFrame TimedSensor::develop(const Exposure& exposure) const {
  const Shot& shot = exposure.shot;
  const Instant end = after(exposure.start, shot.exposure);
  const drivers::Picture later = scene_.look();
  const bool changed = std::chrono::steady_clock::now() < end && later != exposure.picture;
  auto values = scene_.photograph(exposure.picture, shot.exposure, shot.gain_db);
  if (changed) {
    std::ranges::transform(values, scene_.photograph(later, shot.exposure, shot.gain_db),
                           values.begin(),
                           [](int first, int second) { return (first + second) / 2; });
  }
  return {shot, encode_frame(values, shot), exposure.start, after(end, readout_)};
}

}  // namespace metarig::emulation
