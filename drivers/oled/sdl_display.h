#pragma once

#include <memory>

#include "drivers/display.h"
#include "drivers/oled/display_options.h"

namespace metarig::drivers {

// Fills one output, pixel for pixel, with no cursor or screen saver, and times its refresh.
// The board, if there is one, is configured at each opening. A process can have one at a time.
std::unique_ptr<Display> open_sdl_display(const DisplayOptions& options);

}  // namespace metarig::drivers
