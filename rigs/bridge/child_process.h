#pragma once

#include <sys/types.h>

#include <deque>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "io/duration.h"
#include "io/storage/files.h"

namespace metarig::rigs {

struct ProgramCall {
  std::vector<std::string> command;
  std::filesystem::path folder;
};

// A running program with pipes for its input and output. Only wait() and stop() block. What it
// writes to standard error goes to the log.
class ChildProcess {
 public:
  // Starts it with no shell, and with metarig's Python package on its PYTHONPATH. `name` starts
  // each of its lines in the log.
  ChildProcess(const ProgramCall& call, std::string name);
  ~ChildProcess();
  ChildProcess(const ChildProcess&) = delete;
  ChildProcess& operator=(const ChildProcess&) = delete;

  // Each returns how many bytes went through.
  std::size_t write_some(std::string_view bytes);
  std::size_t read_some(std::span<char> bytes);
  // Until there is output, or room for input if `writing`, or a moment has passed.
  void wait(bool writing);

  // How it ended, in words; nothing while it runs.
  std::optional<std::string> ending() const;

  // Ends its input, and gives it `patience` to leave; then come SIGTERM and SIGKILL, also for all
  // that it started. Its last lines are kept, but no longer logged. False if it had to be killed.
  bool stop(io::Seconds patience);

  void log_line(std::string_view line);
  const std::deque<std::string>& last_lines() const { return last_lines_; }
  void forget_lines() { last_lines_.clear(); }

 private:
  void drain_errors();
  bool ends_within(io::Seconds patience);

  std::string name_;
  pid_t pid_ = 0;
  io::Descriptor input_;
  // Held open, so that writing to a program that has died raises no SIGPIPE.
  io::Descriptor input_far_end_;
  io::Descriptor output_;
  io::Descriptor errors_;
  std::string unfinished_line_;
  std::deque<std::string> last_lines_;
  bool logging_ = true;
};

}  // namespace metarig::rigs
