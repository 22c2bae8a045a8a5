#include "cli/terminal_attendant.h"

#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <cstdio>

#include "cli/terminal_progress.h"
#include "rigs/axes/axes.h"

namespace metarig::cli {
namespace {

class TerminalAttendant final : public rigs::Attendant {
 public:
  std::string ask(const rigs::Question& question, const std::function<void()>& check) override {
    constexpr int kTickMs = 100;
    // A key that was pressed twice must not confirm a move that nobody has made.
    tcflush(STDIN_FILENO, TCIFLUSH);
    const ProgressPause pause;
    fmt::print(stderr, "{}{}{}\n", erase_progress_bar(), question.text,
               question.wants_value ? "" : " Then press Enter.");
    for (std::string answer;;) {
      check();
      pollfd input{.fd = STDIN_FILENO, .events = POLLIN};
      if (poll(&input, 1, kTickMs) <= 0) continue;
      char letter = 0;
      if (read(STDIN_FILENO, &letter, 1) != 1) {
        throw io::NeedsAttention(
            "the axis {} is moved by hand, but there is no input to answer on. Run this on a "
            "terminal, or as a daemon's job",
            question.axis);
      }
      if (letter == '\n') return answer;
      answer += letter;
    }
  }
};

}  // namespace

std::shared_ptr<rigs::Rig> open_attended_rig(const pipeline::RigSetup& setup,
                                             const optics::Mask* mask) {
  static TerminalAttendant attendant;
  std::shared_ptr<rigs::Rig> rig = pipeline::open_rig(setup, mask);
  if (rig->axes() != nullptr) rig->axes()->attend(&attendant);
  return rig;
}

}  // namespace metarig::cli
