#include "training/launcher.h"

#include <cstdlib>

#include "io/error.h"
#include "io/text/number_text.h"

namespace metarig::training {
namespace {

constexpr int kLastPort = 65535;
// Far enough not to meet the next job, which is often given the next port.
constexpr int kPortsPastTorchrun = 1009;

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

}  // namespace

LaunchedRank launched_rank() {
  const int count = launcher_number({"WORLD_SIZE", "SLURM_NTASKS"}, 1, 4096);
  return {launcher_number({"RANK", "SLURM_PROCID"}, 0, count - 1), count};
}

MeetingPlace meeting_place() {
  const std::string host = launcher_text({"MASTER_ADDR"});
  if (host.empty()) throw io::InputError("--distributed: set MASTER_ADDR to the host of rank 0");
  int port = launcher_number({"MASTER_PORT"}, 1, kLastPort);
  // torchrun then listens at MASTER_PORT itself.
  if (launcher_text({"TORCHELASTIC_USE_AGENT_STORE"}) == "True") {
    port += port + kPortsPastTorchrun <= kLastPort ? kPortsPastTorchrun : -kPortsPastTorchrun;
  }
  return {host, port};
}

}  // namespace metarig::training
