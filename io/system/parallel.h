#pragma once

#include <algorithm>
#include <functional>

namespace metarig::io {

// The cores that this process may use, or METARIG_THREADS when that is set.
int thread_count();

// Calls work(0) to work(count - 1) on all cores, and rethrows the first exception. While the
// cores are busy with another such loop, it runs on the calling thread alone.
void parallel_for(int count, const std::function<void(int)>& work);

// Calls work(first, end) on all cores, for consecutive bands of `size` items out of `count`.
template <typename Work>
void for_bands(int count, int size, const Work& work) {
  const auto run = [&](int band) { work(band * size, std::min(count, (band + 1) * size)); };
  // A reference is small enough for std::function to hold without allocating.
  parallel_for((count + size - 1) / size, std::cref(run));
}

// As parallel_for, for a few long tasks, each on a thread of its own. Three then take two cores the
// time of one and a half, where a loop takes that of two.
void run_side_by_side(int count, const std::function<void(int)>& work);

}  // namespace metarig::io
