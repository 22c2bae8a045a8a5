#include "pipeline/helper_process.h"

#include <fmt/format.h>
#include <poll.h>
#include <spawn.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <csignal>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "io/storage/files.h"
#include "training/jobs.h"

namespace metarig::pipeline {
namespace {

// GNU's OpenMP, LLVM's and OpenBLAS read these as they load. Left alone, their idle threads spin,
// and starve each other and the capture.
constexpr std::array<std::pair<const char*, int>, 3> kLittleSpinning{
    {{"GOMP_SPINCOUNT", 3000}, {"KMP_BLOCKTIME", 0}, {"OPENBLAS_THREAD_TIMEOUT", 4}}};

std::vector<std::string> helper_environment() {
  // The helper is as quiet as its parent, which may be a rank that must not speak.
  const std::string level = "SPDLOG_LEVEL=";
  std::vector<std::string> variables{level +
                                     spdlog::level::to_string_view(spdlog::get_level()).data()};
  for (char** variable = environ; *variable != nullptr; ++variable) {
    if (!std::string_view(*variable).starts_with(level)) variables.emplace_back(*variable);
  }
  for (const auto& [name, value] : kLittleSpinning) {
    if (std::getenv(name) == nullptr) variables.push_back(fmt::format("{}={}", name, value));
  }
  return variables;
}

pid_t spawn_helper(const io::Descriptor& channel) {
  std::string program = (io::program_folder() / "metarig-train").string();
  if (access(program.c_str(), X_OK) != 0) {
    throw io::Error("{} is missing: training needs a build with LibTorch (METARIG_WITH_TORCH=ON)",
                    program);
  }
  std::vector<std::string> variables = helper_environment();
  std::vector<char*> environment(variables.size() + 1, nullptr);
  std::ranges::transform(variables, environment.begin(), [](auto& text) { return text.data(); });
  const std::array<char*, 2> arguments{program.data(), nullptr};

  // Standard output belongs to --json, and device handles and locks to this process.
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, channel.get(), training::kChannelDescriptor);
  posix_spawn_file_actions_adddup2(&files, STDERR_FILENO, STDOUT_FILENO);
  posix_spawn_file_actions_addclosefrom_np(&files, training::kChannelDescriptor + 1);
  pid_t pid = 0;
  const int error =
      posix_spawn(&pid, program.c_str(), &files, nullptr, arguments.data(), environment.data());
  posix_spawn_file_actions_destroy(&files);
  if (error != 0) throw io::Error("{}: cannot start it: {}", program, std::strerror(error));
  return pid;
}

class HelperProcess {
 public:
  HelperProcess() {
    std::array<int, 2> ends{};
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
      throw io::Error("cannot start the training helper: {}", std::strerror(errno));
    }
    channel_ = io::Descriptor(ends[0]);
    pid_ = spawn_helper(io::Descriptor(ends[1]));
  }

  // A helper that is still at work gets time to write its checkpoint.
  ~HelperProcess() {
    if (pid_ == 0) return;
    kill(pid_, SIGTERM);
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(30);
    while (!ended_ && std::chrono::steady_clock::now() < deadline) receive();
    kill(pid_, SIGKILL);
    reap();
  }
  HelperProcess(const HelperProcess&) = delete;
  HelperProcess& operator=(const HelperProcess&) = delete;

  void send_job(const std::vector<std::uint8_t>& bytes) {
    for (std::size_t sent = 0; sent < bytes.size();) {
      const ssize_t count = send(channel_.get(), &bytes[sent], bytes.size() - sent, MSG_NOSIGNAL);
      if (count < 0 && errno != EINTR) break;
      sent += std::max<ssize_t>(count, 0);
    }
    shutdown(channel_.get(), SHUT_WR);
  }

  // Nothing, if the helper stays quiet for a moment.
  std::optional<io::Json> next_message() {
    if (received_.find('\n') == std::string::npos) receive();
    const std::size_t line_end = received_.find('\n');
    if (line_end == std::string::npos) return std::nullopt;
    io::Json message = io::Json::parse(received_.substr(0, line_end));
    received_.erase(0, line_end + 1);
    return message;
  }

  bool ended() const { return ended_; }

  // How it ended, in words.
  std::string reap() {
    int status = 0;
    while (waitpid(pid_, &status, 0) < 0 && errno == EINTR) continue;
    pid_ = 0;
    if (!WIFSIGNALED(status)) return fmt::format("exit status {}", WEXITSTATUS(status));
    return WTERMSIG(status) == SIGKILL ? "killed, perhaps for want of memory"
                                       : strsignal(WTERMSIG(status));
  }

 private:
  void receive() {
    constexpr int kWaitMs = 200;
    pollfd waiting{.fd = channel_.get(), .events = POLLIN};
    if (poll(&waiting, 1, kWaitMs) <= 0) return;
    std::array<char, 4096> block{};
    const ssize_t count = read(channel_.get(), block.data(), block.size());
    if (count > 0) received_.append(block.data(), count);
    ended_ = count == 0 || (count < 0 && errno != EINTR);
  }

  io::Descriptor channel_;
  pid_t pid_ = 0;
  std::string received_;
  bool ended_ = false;
};

[[noreturn]] void rethrow_helper_error(const io::Json& message) {
  const std::string kind = message.at("kind");
  const std::string text = message.at("error");
  if (kind == "cancelled") throw io::Cancelled();
  if (kind == "input") throw io::InputError("{}", text);
  if (kind == "attention") throw io::NeedsAttention("{}", text);
  throw io::Error("{}", text);
}

}  // namespace

io::Json run_helper(std::string_view name, const io::Json& job, const io::Progress& progress) {
  HelperProcess helper;
  helper.send_job(io::Json::to_cbor({{"name", name}, {"job", job}, {"parent", getpid()}}));
  io::Json step{{"stage", name}, {"done", 0}, {"total", 0}};
  while (!helper.ended()) {
    if (const auto message = helper.next_message()) {
      if (message->contains("result")) return message->at("result");
      if (message->contains("error")) rethrow_helper_error(*message);
      step = *message;
    }
    progress.report(step.at("stage").get<std::string>(), step.at("done"), step.at("total"));
  }
  throw io::Error("the training helper ended early ({}); the same command continues its work",
                  helper.reap());
}

}  // namespace metarig::pipeline
