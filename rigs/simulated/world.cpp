#include "rigs/simulated/world.h"

#include <utility>

#include "rigs/axes/axes.h"
#include "rigs/backend.h"
#include "rigs/device_rig.h"

namespace metarig::rigs {

io::Seconds SimulatedClock::now() const {
  return real_time_ ? wall_.now() - start_ : io::Seconds(slept_s_.load());
}

void SimulatedClock::sleep(io::Seconds duration) {
  if (duration <= io::Seconds::zero()) return;
  if (real_time_) wall_.sleep(duration);
  slept_s_ += duration.count();
}

bool EpisodeWatch::active() {
  const io::Seconds now = world_.clock.now();
  if (start_) {
    const bool timed_out = episode_.lasts && now >= *start_ + *episode_.lasts;
    const bool counted_out =
        episode_.for_frames && world_.frames - start_frame_ >= *episode_.for_frames;
    return !timed_out && !counted_out;
  }
  if ((episode_.at_frame && world_.frames >= *episode_.at_frame) ||
      (episode_.at && now >= *episode_.at)) {
    start_ = now;
    start_frame_ = world_.frames;
  }
  return start_.has_value();
}

Backend read_simulated_backend(const io::Config& rig, const optics::Bench& bench) {
  Backend backend{.simulated = true, .axes = read_axes(rig, true)};
  backend.open = [truth = read_truth(rig, bench), axes = backend.axes,
                  alignment =
                      drivers::read_bit_alignment(rig.table("camera"))](const optics::Mask* mask) {
    const std::optional<optics::Mask> in_optics = true_mask(truth, mask);
    const auto world = std::make_shared<World>(truth, axes);
    Devices devices{.clock = std::shared_ptr<drivers::Clock>(world, &world->clock),
                    .simulated = true,
                    .bit_alignment = alignment};
    devices.axes = make_axes(simulated_axes(world), devices.clock);
    devices.display = make_simulated_display(world);
    devices.camera = make_simulated_camera(world, in_optics ? &*in_optics : nullptr);
    return make_device_rig(std::move(devices), truth.bench.display);
  };
  return backend;
}

}  // namespace metarig::rigs
