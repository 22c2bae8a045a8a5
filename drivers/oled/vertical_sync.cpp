#include "drivers/oled/vertical_sync.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace metarig::drivers {
namespace {

// In rising order.
std::vector<io::Seconds> time_pictures(const std::function<void()>& present, int count,
                                       const Clock& clock) {
  constexpr int kDeepestQueue = 4;
  for (int i = 0; i < kDeepestQueue; ++i) present();
  std::vector<io::Seconds> intervals;
  for (io::Seconds last = clock.now(); std::ssize(intervals) < count;) {
    present();
    const io::Seconds now = clock.now();
    intervals.push_back(now - std::exchange(last, now));
  }
  std::ranges::sort(intervals);
  return intervals;
}

}  // namespace

double measure_refresh_hz(const std::function<void()>& present,
                          const std::function<bool(bool)>& wait_for_refresh, const Clock& clock) {
  constexpr int kCount = 24;
  constexpr io::Seconds kShortestPeriod{1.0 / 500};
  constexpr double kLeastSlowdown = 1.5;
  constexpr double kSteadiness = 0.03;
  const bool can_run_free = wait_for_refresh(false);
  const io::Seconds unsynchronised = time_pictures(present, kCount / 3, clock)[kCount / 6];
  if (!wait_for_refresh(true)) return 0;
  const std::vector<io::Seconds> intervals = time_pictures(present, kCount, clock);
  const io::Seconds period = intervals[kCount / 2];
  // A driver that always waits shows itself by the steadiness of its pace.
  const bool slowed = can_run_free && period > kLeastSlowdown * unsynchronised;
  const bool steady = intervals[kCount * 3 / 4] - intervals[kCount / 4] < kSteadiness * period;
  return period > kShortestPeriod && (slowed || steady) ? 1 / period.count() : 0;
}

}  // namespace metarig::drivers
