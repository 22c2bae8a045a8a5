#include "drivers/exposure_timing.h"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "drivers/clock.h"
#include "drivers/device_error.h"

namespace metarig::drivers {
namespace {

// One plausible frame of a few will do: a machine may stall, and a new exposure may come late.
void require_plausible_duration(Camera& camera, io::Seconds wanted) {
  constexpr int kAttempts = 3;
  constexpr double kLeastRatio = 0.9;
  constexpr double kMostRatio = 950;
  const CameraInfo info = camera.info();
  const io::Seconds asked =
      camera.set_exposure(std::clamp(wanted, info.min_exposure, info.max_exposure));
  const SteadyClock clock;
  io::Seconds taken{};
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    const io::Seconds start = clock.now();
    camera.expose();
    camera.read_out();
    taken = clock.now() - start;
    if (taken > kLeastRatio * asked && taken < kMostRatio * asked) return;
  }
  throw_mistimed_exposure(asked, taken);
}

}  // namespace

void require_true_exposures(Camera& camera, io::Seconds longest) {
  // A thousand times the first is within the usual deadline; the second outlasts any read-out.
  constexpr io::Seconds kShort{3e-3};
  constexpr io::Seconds kLong{0.4};
  try {
    for (const io::Seconds exposure : {kShort, std::min(kLong, longest)})
      require_plausible_duration(camera, exposure);
  } catch (const DeviceError& error) {
    spdlog::warn("the camera's exposures could not be timed: {}", error.what());
    camera.reopen();
  }
}

void throw_mistimed_exposure(io::Seconds asked, io::Seconds taken) {
  throw io::Error(
      "a frame with an exposure of {:.4g} ms took the camera {:.4g} ms: does it take milliseconds "
      "for microseconds, or the reverse{}?",
      io::to_ms(asked), io::to_ms(taken),
      taken < asked ? ", or cut the exposure to its frame rate" : "");
}

}  // namespace metarig::drivers
