#include "cli/terminal_progress.h"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <string>

#include "io/duration.h"

namespace metarig::cli {
namespace {

using std::chrono::steady_clock;

std::atomic<bool> interrupted = false;
std::atomic<bool> bar_paused = false;

void catch_first_interrupt() {
  struct sigaction action {};
  action.sa_handler = [](int) { interrupted = true; };
  action.sa_flags = SA_RESETHAND | SA_RESTART;
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

std::string minutes_and_seconds(io::Seconds duration) {
  const auto seconds = static_cast<long>(duration.count());
  return fmt::format("{}:{:02}", seconds / 60, seconds % 60);
}

class ProgressBar {
 public:
  bool operator()(const io::Step& step) {
    const auto now = steady_clock::now();
    if (stage_.empty()) catch_first_interrupt();
    if (bar_paused) return !interrupted;
    if (step.stage != stage_ || step.done < last_done_) {
      stage_ = step.stage;
      first_done_ = step.done;
      started_ = drawn_ = now;
      finished_ = false;
    }
    last_done_ = step.done;
    const bool finished = step.total > 0 && step.done >= step.total;
    const io::Seconds interval(on_terminal_ ? 0.1 : 10);
    if (finished ? !finished_ : now - drawn_ >= interval) {
      fmt::print(stderr, "{}{}{}", erase_progress_bar(), describe(step, now - started_, finished),
                 finished || !on_terminal_ ? "\n" : "");
      drawn_ = now;
    }
    finished_ = finished;
    return !interrupted;
  }

 private:
  std::string describe(const io::Step& step, io::Seconds elapsed, bool finished) const {
    if (step.total <= 0) return fmt::format("{:<24} {}", step.stage, minutes_and_seconds(elapsed));
    constexpr std::int64_t kWidth = 24;
    const std::string filled(std::clamp<std::int64_t>(kWidth * step.done / step.total, 0, kWidth),
                             '#');
    std::string time;
    if (finished) {
      time = "in " + minutes_and_seconds(elapsed);
    } else if (step.done > first_done_) {
      time = minutes_and_seconds(elapsed / (step.done - first_done_) * (step.total - step.done)) +
             " left";
    }
    return fmt::format("{:<24} [{:<{}}] {}/{} {}", step.stage, filled, kWidth, step.done,
                       step.total, time);
  }

  bool on_terminal_ = !erase_progress_bar().empty();
  std::string stage_;
  std::int64_t first_done_ = 0;
  std::int64_t last_done_ = 0;
  bool finished_ = false;
  steady_clock::time_point started_;
  steady_clock::time_point drawn_;
};

}  // namespace

io::Progress terminal_progress(bool drawn) {
  if (drawn) return io::Progress(ProgressBar());
  catch_first_interrupt();
  return io::Progress([](const io::Step&) { return !interrupted; });
}

ProgressPause::ProgressPause() { bar_paused = true; }
ProgressPause::~ProgressPause() { bar_paused = false; }

std::string_view erase_progress_bar() { return isatty(STDERR_FILENO) == 1 ? "\r\033[K" : ""; }

}  // namespace metarig::cli
