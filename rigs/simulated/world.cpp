#include "rigs/simulated/world.h"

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
  const auto open =
      [truth = read_truth(rig, bench),
       alignment = drivers::read_bit_alignment(rig.table("camera"))](const optics::Mask* mask) {
        const std::optional<optics::Mask> in_optics = true_mask(truth, mask);
        const auto world = std::make_shared<World>(truth);
        return make_device_rig(
            {.clock = {world, &world->clock},
             .display = make_simulated_display(world),
             .camera = make_simulated_camera(world, in_optics ? &*in_optics : nullptr),
             .simulated = true,
             .bit_alignment = alignment},
            truth.bench.display);
      };
  return {.simulated = true, .open = open};
}

}  // namespace metarig::rigs
