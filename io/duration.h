#pragma once

#include <chrono>

namespace metarig::io {

// Every span of time in the code; std::chrono literals convert to it.
using Seconds = std::chrono::duration<double>;

inline Seconds unix_time() { return std::chrono::system_clock::now().time_since_epoch(); }

inline double to_ms(Seconds duration) { return duration.count() * 1e3; }
inline double to_us(Seconds duration) { return duration.count() * 1e6; }

}  // namespace metarig::io
