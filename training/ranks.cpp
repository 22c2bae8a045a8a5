#include "training/ranks.h"

#include <torch/csrc/distributed/c10d/PrefixStore.hpp>
#include <torch/csrc/distributed/c10d/ProcessGroupGloo.hpp>
#include <torch/csrc/distributed/c10d/TCPStore.hpp>

#include "io/error.h"
#include "io/text/number_text.h"

namespace metarig::training {
namespace {

constexpr std::chrono::minutes kRankTimeout{10};

// The first of these variables that is set; empty if none is.
std::string launcher_text(std::initializer_list<const char*> names) {
  for (const char* name : names) {
    if (const char* value = std::getenv(name)) return value;
  }
  return "";
}

int launcher_number(std::initializer_list<const char*> names, int least, int most) {
  const int value = io::number_from<int>(launcher_text(names)).value_or(least - 1);
  if (value < least || value > most) {
    throw io::InputError(
        "--distributed: the variable {} must be a number from {} to {}; start the command with "
        "torchrun or srun",
        *names.begin(), least, most);
  }
  return value;
}

c10::intrusive_ptr<c10d::Store> meet_at_store(int rank, int count) {
  const std::string host = launcher_text({"MASTER_ADDR"});
  if (host.empty()) throw io::InputError("--distributed: set MASTER_ADDR to the host of rank 0");
  c10d::TCPStoreOptions options;
  options.port = launcher_number({"MASTER_PORT"}, 1, 65535);
  // torchrun may serve the store itself.
  options.isServer = rank == 0 && launcher_text({"TORCHELASTIC_USE_AGENT_STORE"}) != "True";
  options.numWorkers = count;
  options.timeout = kRankTimeout;
  return c10::make_intrusive<c10d::PrefixStore>(
      "metarig" + launcher_text({"TORCHELASTIC_RESTART_COUNT"}),
      c10::make_intrusive<c10d::TCPStore>(host, options));
}

}  // namespace

struct Ranks::Group {
  c10::intrusive_ptr<c10d::ProcessGroupGloo> gloo;
};

Ranks::Ranks(bool distributed) {
  if (!distributed) return;
  count_ = launcher_number({"WORLD_SIZE", "SLURM_NTASKS"}, 1, 4096);
  rank_ = launcher_number({"RANK", "SLURM_PROCID"}, 0, count_ - 1);
  const auto store = meet_at_store(rank_, count_);

  using c10d::ProcessGroupGloo;
  const auto options = ProcessGroupGloo::Options::create();
  options->timeout = kRankTimeout;
  const std::string interface = launcher_text({"GLOO_SOCKET_IFNAME"});
  options->devices.push_back(interface.empty()
                                 ? ProcessGroupGloo::createDefaultDevice()
                                 : ProcessGroupGloo::createDeviceForInterface(interface));
  group_ = std::make_unique<Group>(
      Group{c10::make_intrusive<ProcessGroupGloo>(store, rank_, count_, options)});
}

Ranks::~Ranks() = default;

void Ranks::sum_gradients(const std::vector<Tensor>& parameters) const {
  if (!group_) return;
  std::vector<Tensor> gradients;
  std::vector<Tensor> pieces;
  for (const Tensor& parameter : parameters) {
    if (!parameter.grad().defined()) continue;
    gradients.push_back(parameter.grad());
    pieces.push_back(parameter.grad().flatten().cpu());
  }
  std::vector<Tensor> message{torch::cat(pieces)};
  group_->gloo->allreduce(message)->wait();
  std::int64_t start = 0;
  for (const Tensor& gradient : gradients) {
    gradient.copy_(message[0].narrow(0, start, gradient.numel()).view(gradient.sizes()));
    start += gradient.numel();
  }
}

}  // namespace metarig::training
