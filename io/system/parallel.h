#pragma once

#include <functional>

namespace metarig::io {

// The cores that this process may use, or METARIG_THREADS when that is set.
int thread_count();

// Calls work(0) to work(count - 1) on all cores, and rethrows the first exception. While the
// cores are busy with another such loop, it runs on the calling thread alone.
void parallel_for(int count, const std::function<void(int)>& work);

// The same for a few long tasks, each on a thread of its own. Three then take two cores the time
// of one and a half, where a loop takes that of two.
void run_side_by_side(int count, const std::function<void(int)>& work);

}  // namespace metarig::io
