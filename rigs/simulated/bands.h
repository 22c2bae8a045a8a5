#pragma once

#include <algorithm>

#include "io/system/parallel.h"

namespace metarig::rigs {

// Calls work(first, end) on all cores, for consecutive bands of `size` items out of `count`.
template <typename Work>
void for_bands(int count, int size, const Work& work) {
  const auto run = [&](int band) { work(band * size, std::min(count, (band + 1) * size)); };
  // A reference is small enough for std::function to hold without allocating.
  io::parallel_for((count + size - 1) / size, std::cref(run));
}

}  // namespace metarig::rigs
