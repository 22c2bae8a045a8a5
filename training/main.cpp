// metarig-train: does one job of training/jobs.h for the metarig that started it.
#include <malloc.h>
#include <spdlog/cfg/env.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>
#include <sys/prctl.h>
#include <torch/csrc/jit/runtime/graph_executor.h>
#include <unistd.h>

#include <atomic>
#include <csignal>

#include "io/storage/files.h"
#include "io/system/memory.h"
#include "io/system/parallel.h"
#include "training/classify_job.h"
#include "training/jobs.h"
#include "training/libtorch.h"
#include "training/one_colour_job.h"

namespace metarig::training {
namespace {

std::atomic<bool> stop_requested = false;

void handle_signals() {
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  for (const int number : {SIGINT, SIGTERM})
    std::signal(number, [](int) { stop_requested = true; });
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
}

void tune_libtorch() {
  // By default every large tensor is mapped and faulted in anew, which takes half of a step.
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, std::numeric_limits<int>::max());
  torch::set_num_threads(io::thread_count());
  // Profiling and fusing gain nothing on convolutions, and make steps differ in their rounding.
  torch::jit::setGraphExecutorOptimize(false);
}

template <typename Job, typename... Others>
io::Json dispatch(const io::Json& request, const io::Progress& progress) {
  if (request.at("name") == Job::kName) return perform(request.at("job").get<Job>(), progress);
  if constexpr (sizeof...(Others) > 0) return dispatch<Others...>(request, progress);
  throw io::Error("metarig-train does not know this job; is it from another version?");
}

// LibTorch tells of a failed allocation only in words, and TorchScript wraps those in a trace.
std::string explain_failure(const std::exception& error, const std::string& job) {
  constexpr std::string_view kAsked = "you tried to allocate ";
  const std::string what = fmt::format("the {} stage", job);
  const std::string_view text = error.what();
  if (const std::size_t found = text.find(kAsked); found != std::string_view::npos) {
    return io::out_of_memory_message(
        what, std::strtod(text.data() + found + kAsked.size(), nullptr),
        "give it more, or halve the batch (train.batch_size, cotrain.batch_size or "
        "finetune.batch_size), which about halves what a step needs");
  }
  const auto* from_libtorch = dynamic_cast<const c10::Error*>(&error);
  return from_libtorch == nullptr ? io::failure_message(error, what)
                                  : from_libtorch->what_without_backtrace();
}

io::Json outcome_of(const io::Json& request, const io::Progress& progress) {
  const auto failure = [](const char* kind, const std::string& message) {
    return io::Json{{"kind", kind}, {"error", message}};
  };
  try {
    return {
        {"result", dispatch<TrainJob, TrainForMaskJob, TrainInOneColourJob, ExportJob, CotrainJob,
                            FinetuneJob, EvaluateJob, ClassifyJob>(request, progress)}};
  } catch (const io::Cancelled& error) {
    return failure("cancelled", error.what());
  } catch (const io::InputError& error) {
    return failure("input", error.what());
  } catch (const io::NeedsAttention& error) {
    return failure("attention", error.what());
  } catch (const std::exception& error) {
    return failure("other", explain_failure(error, request.at("name")));
  }
}

void serve_one_job() {
  handle_signals();
  const io::Descriptor channel(kChannelDescriptor);
  const std::unique_ptr<FILE, int (*)(FILE*)> incoming(fdopen(dup(channel.get()), "r"), fclose);
  if (!incoming) throw io::Error("only metarig starts this program; see `metarig train --help`");
  const io::Json request = io::Json::from_cbor(incoming.get());
  // The parent may have died before the kernel was told to pass that on.
  if (request.at("parent") != getppid()) return;

  const auto reply = [&](const io::Json& message) {
    io::write_all(channel, io::to_text(message) + "\n", "the channel to metarig");
  };
  tune_libtorch();
  reply(outcome_of(request, io::Progress([&](const io::Step& step) {
                     reply({{"stage", step.stage}, {"done", step.done}, {"total", step.total}});
                     return !stop_requested;
                   })));
}

}  // namespace
}  // namespace metarig::training

int main() {
  try {
    spdlog::set_default_logger(spdlog::stderr_color_mt("metarig-train"));
    spdlog::set_pattern("%T %^%l%$: %v");
    spdlog::cfg::load_env_levels();
    metarig::training::serve_one_job();
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "metarig-train: %s\n", error.what());
    return 2;
  }
}
