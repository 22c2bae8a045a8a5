#include "rigs/bridge/child_process.h"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <spdlog/spdlog.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstring>

#include "drivers/clock.h"
#include "io/error.h"
#include "io/text/text.h"

namespace metarig::rigs {
namespace {

struct Pipe {
  io::Descriptor reader;
  io::Descriptor writer;
};

Pipe make_pipe(int our_end) {
  constexpr int kCapacityBytes = 1 << 20;  // the most that Linux usually grants
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) {
    throw io::Error("cannot make a pipe: {}", std::strerror(errno));
  }
  fcntl(ends[0], F_SETPIPE_SZ, kCapacityBytes);
  fcntl(ends[our_end], F_SETFL, O_NONBLOCK);
  return {io::Descriptor(ends[0]), io::Descriptor(ends[1])};
}

// The package lies in a folder of its own, which hides none of the user's packages.
std::vector<std::string> child_environment() {
  std::string python_path = (io::program_folder().parent_path() / "lib/metarig/python").string();
  if (const char* own = std::getenv("PYTHONPATH")) python_path = own + (":" + python_path);
  std::vector<std::string> variables{"PYTHONPATH=" + python_path, "PYTHONUNBUFFERED=1"};
  for (char** variable = environ; *variable != nullptr; ++variable) {
    if (!std::string_view(*variable).starts_with("PYTHONPATH=")) variables.emplace_back(*variable);
  }
  return variables;
}

std::vector<char*> as_c_strings(std::vector<std::string>& texts) {
  std::vector<char*> pointers(texts.size() + 1, nullptr);
  std::ranges::transform(texts, pointers.begin(), [](std::string& text) { return text.data(); });
  return pointers;
}

// In a process group of its own, so that Ctrl-C reaches metarig alone, which then stops it in
// order.
pid_t spawn_child(ProgramCall call, const std::array<int, 3>& streams) {
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  for (int i = 0; i < 3; ++i) posix_spawn_file_actions_adddup2(&files, streams[i], i);
  posix_spawn_file_actions_addclosefrom_np(&files, 3);
  posix_spawn_file_actions_addchdir_np(&files, call.folder.c_str());
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
  std::vector<std::string> variables = child_environment();
  pid_t pid = 0;
  const int error = posix_spawnp(&pid, call.command[0].c_str(), &files, &attributes,
                                 as_c_strings(call.command).data(), as_c_strings(variables).data());
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  if (error != 0) {
    throw io::InputError("bridge.command: cannot start \"{}\" in {}: {}", call.command[0],
                         call.folder.string(), std::strerror(error));
  }
  return pid;
}

// Closes `pipe` at its end, where poll() would return at once for ever.
std::size_t read_available(io::Descriptor& pipe, std::span<char> bytes) {
  const ssize_t count = pipe ? read(pipe.get(), bytes.data(), bytes.size()) : -1;
  if (count == 0) pipe = io::Descriptor();
  return std::max<ssize_t>(count, 0);
}

}  // namespace

ChildProcess::ChildProcess(const ProgramCall& call, std::string name) : name_(std::move(name)) {
  Pipe input = make_pipe(1);
  Pipe output = make_pipe(0);
  Pipe errors = make_pipe(0);
  pid_ = spawn_child(call, {input.reader.get(), output.writer.get(), errors.writer.get()});
  input_ = std::move(input.writer);
  input_far_end_ = std::move(input.reader);
  output_ = std::move(output.reader);
  errors_ = std::move(errors.reader);
}

ChildProcess::~ChildProcess() { stop({}); }

std::size_t ChildProcess::write_some(std::string_view bytes) {
  return std::max<ssize_t>(write(input_.get(), bytes.data(), bytes.size()), 0);
}

std::size_t ChildProcess::read_some(std::span<char> bytes) {
  return read_available(output_, bytes);
}

void ChildProcess::wait(bool writing) {
  constexpr int kMomentMs = 20;
  std::array<pollfd, 3> pipes{
      {{errors_.get(), POLLIN}, {output_.get(), POLLIN}, {writing ? input_.get() : -1, POLLOUT}}};
  poll(pipes.data(), pipes.size(), kMomentMs);
  if (pipes[0].revents != 0) drain_errors();
}

// It is not reaped here, so its number stays its own until stop() has signalled the group.
std::optional<std::string> ChildProcess::ending() const {
  siginfo_t end{};
  if (waitid(P_PID, pid_, &end, WEXITED | WNOHANG | WNOWAIT) != 0) return "ended";
  if (end.si_pid == 0) return std::nullopt;
  if (end.si_code == CLD_EXITED) return fmt::format("exited with status {}", end.si_status);
  return fmt::format("was ended by a signal ({})", strsignal(end.si_status));
}

bool ChildProcess::stop(io::Seconds patience) {
  constexpr io::Seconds kTerminationPatience{1};
  if (pid_ == 0) return true;
  logging_ = false;
  input_ = io::Descriptor();
  bool ended = ends_within(patience);
  if (!ended) {
    kill(-pid_, SIGTERM);
    ended = ends_within(kTerminationPatience);
  }
  kill(-pid_, SIGKILL);
  // One that is stuck in a device's kernel driver does not even die, and is left behind.
  ends_within(kTerminationPatience);
  waitpid(std::exchange(pid_, 0), nullptr, WNOHANG);
  drain_errors();
  log_line(std::exchange(unfinished_line_, {}));
  return ended;
}

bool ChildProcess::ends_within(io::Seconds patience) {
  const drivers::SteadyClock clock;
  std::vector<char> unwanted(1 << 16);
  for (const io::Seconds deadline = clock.now() + patience; !ending();) {
    if (clock.now() >= deadline) return false;
    if (read_some(unwanted) == 0) wait(false);
  }
  return true;
}

void ChildProcess::log_line(std::string_view line) {
  constexpr std::size_t kLinesKept = 8;
  constexpr std::size_t kLongestLine = 500;
  if (io::trim(line).empty()) return;
  last_lines_.emplace_back(io::trim(io::decode_text(line.substr(0, kLongestLine))));
  if (logging_) spdlog::info("{}: {}", name_, last_lines_.back());
  if (last_lines_.size() > kLinesKept) last_lines_.pop_front();
}

void ChildProcess::drain_errors() {
  std::vector<char> block(1 << 20);
  unfinished_line_.append(block.data(), read_available(errors_, block));
  std::string_view text = unfinished_line_;
  while (text.find('\n') != std::string_view::npos || text.size() > block.size()) {
    log_line(io::take_line(text));
  }
  unfinished_line_ = std::string(text);
}

}  // namespace metarig::rigs
