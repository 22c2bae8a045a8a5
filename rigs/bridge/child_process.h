#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <vector>

#include "io/storage/files.h"
#include "rigs/bridge/link.h"

namespace metarig::rigs {

struct ProgramCall {
  std::vector<std::string> command;
  std::filesystem::path folder;
};

// A running program, which does not outlive metarig. The link is its standard input and output,
// unless it speaks on the two pipes that METARIG_BRIDGE_PIPES offers it: the processes that it
// starts share the former. Whatever else it writes goes to the log.
class ChildProcess final : public BridgeLink {
 public:
  // Starts it with no shell, and with metarig's Python package on its PYTHONPATH.
  ChildProcess(const ProgramCall& call, std::string name);
  ~ChildProcess() override;

  std::size_t write_some(std::string_view bytes) override;
  std::size_t read_some(std::span<char> bytes) override;
  void wait(bool writing) override;
  std::optional<std::string> ending() const override;
  // Ends its input, and gives it `patience` to leave; then come SIGTERM and SIGKILL, also for all
  // that it started. Its last lines are kept, but no longer logged.
  bool stop(io::Seconds patience) override;

 private:
  struct Channel {
    io::Descriptor input;
    // Held open, so that writing to a program that has died raises no SIGPIPE.
    io::Descriptor input_far_end;
    io::Descriptor output;
  };

  struct Printout {
    io::Descriptor pipe;
    std::string unfinished_line;
  };

  void drain(Printout& printout);
  bool ends_within(io::Seconds patience);

  pid_t pid_ = 0;
  pid_t watchdog_pid_ = 0;
  io::Descriptor lifeline_;  // the watchdog acts when this closes
  Channel channel_;
  Channel offered_;
  Printout errors_;
  Printout prints_;  // its standard output, once the offer is taken
};

}  // namespace metarig::rigs
