#include "rigs/bridge/child_process.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstring>
#include <utility>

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

// With its inode, so that the program can tell whether a wrapper has passed the pipe on.
std::string describe_pipe(int number_in_program, const io::Descriptor& pipe) {
  struct stat status {};
  fstat(pipe.get(), &status);
  return fmt::format("{}:{}", number_in_program, status.st_ino);
}

// The package lies in a folder of its own, which hides none of the user's packages.
std::vector<std::string> child_environment(const std::string& offered_pipes) {
  std::string python_path = (io::program_folder().parent_path() / "lib/metarig/python").string();
  if (const char* own = std::getenv("PYTHONPATH")) python_path = own + (":" + python_path);
  std::vector<std::string> variables{"PYTHONPATH=" + python_path, "PYTHONUNBUFFERED=1",
                                     "METARIG_BRIDGE_PIPES=" + offered_pipes};
  for (char** variable = environ; *variable != nullptr; ++variable) {
    const std::string_view text = *variable;
    if (text.starts_with("PYTHONPATH=") || text.starts_with("METARIG_BRIDGE_PIPES=")) continue;
    variables.emplace_back(text);
  }
  return variables;
}

std::vector<char*> as_c_strings(std::vector<std::string>& texts) {
  std::vector<char*> pointers(texts.size() + 1, nullptr);
  std::ranges::transform(texts, pointers.begin(), [](std::string& text) { return text.data(); });
  return pointers;
}

// `streams` become its descriptors from 0 on. With a `group` of zero it leads one of its own, so
// that Ctrl-C reaches metarig alone, which then stops it in order.
pid_t spawn_child(ProgramCall call, std::vector<std::string> variables,
                  const std::vector<int>& streams, pid_t group) {
  const int count = static_cast<int>(streams.size());
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  // By way of higher numbers, lest one stream take the place of the next.
  std::vector<io::Descriptor> copies;
  for (int i = 0; i < count; ++i) {
    copies.emplace_back(fcntl(streams[i], F_DUPFD_CLOEXEC, count));
    posix_spawn_file_actions_adddup2(&files, copies.back().get(), i);
  }
  posix_spawn_file_actions_addclosefrom_np(&files, count);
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
  posix_spawnattr_setpgroup(&attributes, group);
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

// A killed metarig cannot stop the program, and a hung program would hold the camera for ever. So
// a shell in its group waits for `lifeline` to close, which the kernel does however metarig ends.
pid_t spawn_watchdog(pid_t group, const io::Descriptor& lifeline) {
  constexpr const char* kScript =
      "trap '' HUP TERM; read -r _; sleep 2; kill -TERM 0; sleep 1; kill -KILL 0";
  const io::Descriptor nowhere(open("/dev/null", O_WRONLY | O_CLOEXEC));
  ProgramCall call{.folder = "/"};
  call.command = {"/bin/sh", "-c", kScript, "metarig-bridge-watchdog"};
  return spawn_child(std::move(call), child_environment(""),
                     {lifeline.get(), nowhere.get(), nowhere.get()}, group);
}

// Closes `pipe` at its end, where poll() would return at once for ever.
std::size_t read_available(io::Descriptor& pipe, std::span<char> bytes) {
  const ssize_t count = pipe ? read(pipe.get(), bytes.data(), bytes.size()) : -1;
  if (count == 0) pipe = io::Descriptor();
  return std::max<ssize_t>(count, 0);
}

}  // namespace

ChildProcess::ChildProcess(const ProgramCall& call, std::string name)
    : BridgeLink(std::move(name)) {
  Pipe input = make_pipe(1);
  Pipe output = make_pipe(0);
  Pipe errors = make_pipe(0);
  Pipe requests = make_pipe(1);
  Pipe replies = make_pipe(0);
  Pipe lifeline = make_pipe(1);
  const std::string offer =
      describe_pipe(3, requests.reader) + " " + describe_pipe(4, replies.writer);
  pid_ = spawn_child(call, child_environment(offer),
                     {input.reader.get(), output.writer.get(), errors.writer.get(),
                      requests.reader.get(), replies.writer.get()},
                     0);
  channel_ = {std::move(input.writer), std::move(input.reader), std::move(output.reader)};
  offered_ = {std::move(requests.writer), std::move(requests.reader), std::move(replies.reader)};
  errors_.pipe = std::move(errors.reader);
  lifeline_ = std::move(lifeline.writer);
  try {
    watchdog_pid_ = spawn_watchdog(pid_, lifeline.reader);
  } catch (const io::Error&) {
    stop({});
    throw;
  }
}

ChildProcess::~ChildProcess() { stop({}); }

std::size_t ChildProcess::write_some(std::string_view bytes) {
  offered_ = Channel();
  return std::max<ssize_t>(write(channel_.input.get(), bytes.data(), bytes.size()), 0);
}

std::size_t ChildProcess::read_some(std::span<char> bytes) {
  if (const std::size_t count = read_available(channel_.output, bytes)) return count;
  const std::size_t count = read_available(offered_.output, bytes);
  if (count > 0) {
    prints_.pipe = std::move(channel_.output);
    channel_ = std::exchange(offered_, Channel());
  }
  return count;
}

void ChildProcess::wait(bool writing) {
  std::array<pollfd, 5> pipes{{{errors_.pipe.get(), POLLIN},
                               {prints_.pipe.get(), POLLIN},
                               {channel_.output.get(), POLLIN},
                               {offered_.output.get(), POLLIN},
                               {writing ? channel_.input.get() : -1, POLLOUT}}};
  poll(pipes.data(), pipes.size(), kMomentMs);
  if (pipes[0].revents != 0) drain(errors_);
  if (pipes[1].revents != 0) drain(prints_);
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
  stop_logging();
  channel_.input = io::Descriptor();
  offered_.input = io::Descriptor();
  bool ended = ends_within(patience);
  if (!ended) {
    kill(-pid_, SIGTERM);
    ended = ends_within(kTerminationPatience);
  }
  kill(-pid_, SIGKILL);
  // One that is stuck in a device's kernel driver does not even die, and is left behind.
  ends_within(kTerminationPatience);
  waitpid(std::exchange(pid_, 0), nullptr, WNOHANG);
  if (watchdog_pid_ != 0) {
    kill(watchdog_pid_, SIGKILL);
    TEMP_FAILURE_RETRY(waitpid(watchdog_pid_, nullptr, 0));
  }
  for (Printout* printout : {&prints_, &errors_}) {
    drain(*printout);
    log_line(std::exchange(printout->unfinished_line, {}));
  }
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

void ChildProcess::drain(Printout& printout) {
  std::vector<char> block(1 << 20);
  printout.unfinished_line.append(block.data(), read_available(printout.pipe, block));
  std::string_view text = printout.unfinished_line;
  while (text.find('\n') != std::string_view::npos || text.size() > block.size()) {
    log_line(io::take_line(text));
  }
  printout.unfinished_line = std::string(text);
}

}  // namespace metarig::rigs
