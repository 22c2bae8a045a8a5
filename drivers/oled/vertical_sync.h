#pragma once

#include <functional>

#include "drivers/clock.h"

namespace metarig::drivers {

// The rate at which an output takes pictures, or zero if it takes them as fast as they come.
// `present` shows one; `wait_for_refresh` asks the graphics driver to wait or not to, and says
// whether it agrees. Its word is not enough: the pictures are timed both ways.
double measure_refresh_hz(const std::function<void()>& present,
                          const std::function<bool(bool)>& wait_for_refresh, const Clock& clock);

}  // namespace metarig::drivers
