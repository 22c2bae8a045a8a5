#pragma once

#include <memory>

#include "drivers/display.h"
#include "drivers/oled/display_options.h"

namespace metarig::drivers {

// Fills one output, pixel for pixel and in step with its refresh, with no cursor or screen saver.
// The board, if there is one, is configured at each opening. A process can have one at a time.
std::unique_ptr<Display> open_sdl_display(const DisplayOptions& options);

}  // namespace metarig::drivers
