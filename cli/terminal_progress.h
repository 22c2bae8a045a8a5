#pragma once

#include <string_view>

#include "io/progress.h"

namespace metarig::cli {

// A bar with the time left on a terminal, or a line now and then in a log. From its first report
// on, SIGINT or SIGTERM stops the work at its next safe point; a second one ends the program.
io::Progress terminal_progress(bool drawn = true);

// While one lives, no bar is drawn over what the user types.
class ProgressPause {
 public:
  ProgressPause();
  ~ProgressPause();
  ProgressPause(const ProgressPause&) = delete;
  ProgressPause& operator=(const ProgressPause&) = delete;
};

// What to print before other text on standard error, so that it does not run into the bar.
std::string_view erase_progress_bar();

}  // namespace metarig::cli
