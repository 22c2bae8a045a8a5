#pragma once

#include <functional>

namespace metarig::io {

// The cores that this process may use, or METARIG_THREADS when that is set.
int thread_count();

// Calls work(0) to work(count - 1) on all cores, and rethrows the first exception. While the
// cores are busy with another such loop, it runs on the calling thread alone.
void parallel_for(int count, const std::function<void(int)>& work);

}  // namespace metarig::io
