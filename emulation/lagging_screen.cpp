#include "emulation/lagging_screen.h"

#include <algorithm>

namespace metarig::emulation {

LaggingScreen::LaggingScreen(std::function<drivers::Picture()> input, io::Seconds lag)
    : input_(std::move(input)), lag_(lag) {
  if (lag.count() > 0) thread_ = std::jthread([this](const std::stop_token& stop) { watch(stop); });
}

drivers::Picture LaggingScreen::picture() const {
  if (!thread_.joinable()) return input_();
  const std::scoped_lock lock(mutex_);
  const Instant now = std::chrono::steady_clock::now();
  return std::prev(std::ranges::upper_bound(changes_, now, {}, &Change::lights_at))->picture;
}

void LaggingScreen::watch(const std::stop_token& stop) {
  constexpr std::chrono::milliseconds kWatchingPeriod{4};
  for (; !stop.stop_requested(); std::this_thread::sleep_for(kWatchingPeriod)) {
    drivers::Picture picture = input_();
    const Instant now = std::chrono::steady_clock::now();
    const std::scoped_lock lock(mutex_);
    if (picture != changes_.back().picture)
      changes_.push_back({after(now, lag_), std::move(picture)});
    while (changes_.size() > 1 && changes_[1].lights_at <= now) changes_.pop_front();
  }
}

}  // namespace metarig::emulation
