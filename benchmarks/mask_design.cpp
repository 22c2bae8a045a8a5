// metarig's half of mask_design.py:  benchmark_mask_design FOLDER [LOSS]
// Reads FOLDER/kernels.npy. Without LOSS it writes the target and the starting phase there; with
// it, it times the search from that start down to that loss.
#include <dlfcn.h>
#include <fmt/core.h>

#include <atomic>
#include <cstdio>
#include <ctime>
#include <filesystem>
#include <functional>
#include <string>

#include "io/arrays/npy.h"
#include "optics/design/design.h"
#include "optics/design/sampled_objective.h"
#include "optics/design/target_psf.h"

namespace {

constexpr int kPaperPitch = 43;
constexpr int kMostEvaluations = 2000;

std::atomic<double> fftw_s;

double seconds_on(clockid_t clock) {
  timespec now{};
  clock_gettime(clock, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

}  // namespace

// Stands in front of FFTW's own, to add up the time spent there.
extern "C" void fftwf_execute(void* plan) {
  static const auto real = reinterpret_cast<void (*)(void*)>(dlsym(RTLD_NEXT, "fftwf_execute"));
  const double before = seconds_on(CLOCK_THREAD_CPUTIME_ID);
  real(plan);
  fftw_s += seconds_on(CLOCK_THREAD_CPUTIME_ID) - before;
}

int main(int argc, char** argv) try {
  namespace io = metarig::io;
  namespace optics = metarig::optics;
  if (argc < 2) throw io::InputError("usage: benchmark_mask_design FOLDER [LOSS]");
  const std::filesystem::path folder = argv[1];
  const io::Array<float> kernels = io::read_npy(folder / "kernels.npy");
  const optics::Layout layout =
      optics::plan_layout(kernels.extent(0), kernels.extent(2), kernels.extent(3),
                          {.upscale = 1, .pitch = kPaperPitch}, {});
  const auto target = optics::target_psf(kernels, layout, optics::DesignOptions{}.spot_share);
  io::Array<float> phase = optics::starting_phase(target, 0, 0);
  if (argc == 2) {
    io::write_npy(folder / "target.npy", target);
    io::write_npy(folder / "start.npy", phase);
    return 0;
  }

  const double wanted = std::stod(argv[2]);
  const double started = seconds_on(CLOCK_MONOTONIC);
  const double cpu_before = seconds_on(CLOCK_PROCESS_CPUTIME_ID);
  optics::SampledObjective objective(target);
  const optics::MinimiseSummary search =
      optics::minimise(std::ref(objective), phase, [&](const optics::MinimiseSummary& so_far) {
        return so_far.loss > wanted && so_far.evaluations < kMostEvaluations;
      });
  fmt::print("{} {} {}\n", seconds_on(CLOCK_MONOTONIC) - started, search.evaluations,
             fftw_s / (seconds_on(CLOCK_PROCESS_CPUTIME_ID) - cpu_before));
  io::write_npy(folder / "phase.npy", phase);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
