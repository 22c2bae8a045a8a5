#include "tests/emulation/free_running_sensor.h"

#include <algorithm>

#include "tests/emulation/fixtures.h"

namespace metarig::emulation {

FreeRunningSensor::FreeRunningSensor(Scene scene)
    : scene_(std::move(scene)), thread_([this](const std::stop_token& stop) { run(stop); }) {}

void FreeRunningSensor::set(io::Seconds exposure, double gain_db) {
  const std::scoped_lock lock(mutex_);
  settings_ = {exposure, gain_db};
}

std::vector<FreeRunningSensor::Frame> FreeRunningSensor::arrivals() {
  const std::scoped_lock lock(mutex_);
  std::vector<Frame> arrived;
  while (!frames_.empty() && frames_.front().arrives <= std::chrono::steady_clock::now()) {
    arrived.push_back(std::move(frames_.front()));
    frames_.pop_front();
  }
  return arrived;
}

// A picture that changes in mid-exposure gives a mixture. Frames are stamped with the times that
// they would have on an idle machine, which never makes one look fresher than it is.
void FreeRunningSensor::run(const std::stop_token& stop) {
  constexpr std::size_t kMostKept = 16;
  std::condition_variable_any never;
  std::unique_lock lock(mutex_);
  for (auto latched = settings_; !stop.stop_requested();) {
    const auto [exposure, gain_db] = std::exchange(latched, settings_);
    const Instant start = std::chrono::steady_clock::now();
    const drivers::Picture first = scene_.look();
    never.wait_until(lock, stop, after(start, exposure), [] { return false; });
    auto values = scene_.photograph(first, exposure, gain_db);
    std::ranges::transform(values, scene_.photograph(scene_.look(), exposure, gain_db),
                           values.begin(), [](int early, int late) { return (early + late) / 2; });
    if (frames_.size() < kMostKept) {
      frames_.push_back({std::move(values), after(start, exposure + 0.9 * kPeriod)});
    }
    never.wait_until(lock, stop, after(start, kPeriod), [] { return false; });
  }
}

Scene flat_scene(const std::function<int()>& level) {
  return {[level] { return drivers::Picture{.top = level()}; },
          [](const drivers::Picture& picture, io::Seconds, double) {
            return io::Array<std::uint16_t>({kSmallSensor.height_px, kSmallSensor.width_px},
                                            picture.top);
          }};
}

}  // namespace metarig::emulation
