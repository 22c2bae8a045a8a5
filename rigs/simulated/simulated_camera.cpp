#include <algorithm>
#include <deque>
#include <thread>
#include <utility>

#include "drivers/device_error.h"
#include "drivers/device_rules.h"
#include "rigs/simulated/adjustable_imager.h"
#include "rigs/simulated/random.h"
#include "rigs/simulated/world.h"

namespace metarig::rigs {
namespace {

constexpr io::Seconds kFirstExposure{0.01};

class SimulatedCamera final : public drivers::Camera {
 public:
  SimulatedCamera(std::shared_ptr<World> world, const optics::Mask* mask)
      : world_(std::move(world)),
        faults_(world_->truth.faults),
        imager_(world_->truth, mask, world_->optics_now()),
        blanked_(faults_.display_blanks, *world_),
        unplugged_(faults_.camera_unplugged, *world_),
        hanging_(faults_.camera_hangs, *world_),
        crashed_(faults_.crash, *world_),
        losses_(world_->truth.seed, "incomplete frames") {
    start_afresh();
  }

  drivers::CameraInfo info() const override { return world_->truth.camera; }

  io::Seconds set_exposure(io::Seconds exposure) override {
    drivers::require_possible_exposure(exposure, world_->truth.camera);
    require_answer();
    return exposure_ = exposure;
  }

  void name_next_frames(std::uint64_t name) override {
    world_->name = name;
    world_->frames_under_name = 0;
  }

  void while_exposing(const std::function<void()>& check) override { check_ = check; }

  void set_regions_of_interest(const std::vector<drivers::Region>& regions) override {
    imager_.limit_to(regions);
  }

  void expose() override {
    if (crashed_.active()) throw io::Error("simulated crash at frame {}", world_->frames);
    require_answer();
    SimulatedClock& clock = world_->clock;
    clock.sleep(sensor_free_ - clock.now());
    exposures_ahead_.push_back(exposure_);
    const Shot shot = take_shot(exposures_ahead_.front() * faults_.exposure_factor);
    exposures_ahead_.pop_front();
    const OpticsSetting setting = world_->optics_now();
    wait_out(shot.exposure);
    queue_.push_back({shot, exposure_, ++sequence_, setting});
    noise_names_.push_back(shot.noise_name);
    sensor_free_ = clock.now() + world_->truth.sensor.readout;
    ++world_->frames;
    ++world_->frames_under_name;
  }

  drivers::Frame read_out() override {
    require_answer();
    if (noise_names_.empty()) miss_deadline("no frame came");
    Queued queued = std::move(queue_.front());
    queue_.pop_front();
    // Even a stale frame takes its noise from the latest name, as a resumed run has no older one.
    queued.shot.noise_name = noise_names_.front();
    noise_names_.pop_front();
    drivers::Frame frame{.pixels = imager_.at(queued.setting).photograph(queued.shot),
                         .sequence = queued.sequence,
                         .timestamp = queued.shot.time,
                         .exposure = queued.claimed_exposure,
                         .stamped_by_camera = true};
    if (losses_.between(0, 100) < faults_.incomplete_percent) {
      const auto arrived = static_cast<std::size_t>(losses_.between(0, 1) * frame.pixels.size());
      std::fill(frame.pixels.begin() + arrived, frame.pixels.end(), 0);
      frame.status = drivers::FrameStatus::kIncomplete;
    }
    world_->clock.sleep(sensor_free_ - world_->clock.now());
    return frame;
  }

  void reopen() override {
    lost_ = false;
    require_answer();
    start_afresh();
  }

 private:
  struct Queued {
    Shot shot;
    io::Seconds claimed_exposure;
    std::uint64_t sequence;
    OpticsSetting setting;
  };

  void start_afresh() {
    exposures_ahead_.assign(faults_.exposure_lag_frames, exposure_);
    noise_names_.clear();
    queue_.clear();
    const Shot dark{.exposure = exposure_,
                    .time = world_->clock.now(),
                    .gain_db = world_->truth.camera.gain_db};
    for (int i = 0; i < faults_.stale_frames; ++i) {
      queue_.push_back({dark, exposure_, ++sequence_, world_->optics_now()});
    }
  }

  void wait_out(io::Seconds exposure) {
    constexpr io::Seconds kCheckInterval{0.1};
    for (; check_ && world_->truth.real_time && exposure > kCheckInterval;
         exposure -= kCheckInterval) {
      world_->clock.sleep(kCheckInterval);
      check_();
    }
    world_->clock.sleep(exposure);
  }

  Shot take_shot(io::Seconds exposure) {
    const Truth& truth = world_->truth;
    Shot shot{.exposure = exposure,
              .time = world_->clock.now(),
              .gain_db = truth.camera.gain_db,
              .noise_name = world_->next_name()};
    if (blanked_.active() || !world_->display_connected) return shot;
    auto [blend, lit] = world_->screen.light_between(shot.time, shot.time + exposure);
    Draws flicker(io::derive_seed(truth.seed, shot.noise_name), "flicker");
    shot.blend = std::move(blend);
    shot.lit = lit * (1 + flicker.normal(truth.display.flicker_percent / 100));
    return shot;
  }

  void require_answer() {
    if (lost_) throw drivers::DeviceError("simulated camera: lost, and not yet reopened");
    if (unplugged_.active()) {
      lost_ = true;
      throw drivers::DeviceError("simulated camera: unplugged");
    }
    if (hanging_.active()) {
      if (faults_.hang_in_real_time && !world_->truth.real_time) {
        std::this_thread::sleep_for(faults_.deadline);
      }
      miss_deadline("no answer");
    }
  }

  [[noreturn]] void miss_deadline(std::string_view what) {
    lost_ = true;
    world_->clock.sleep(faults_.deadline);
    throw drivers::DeviceError("simulated camera: {} within {:g} ms", what,
                               io::to_ms(faults_.deadline));
  }

  std::shared_ptr<World> world_;
  const Faults& faults_;
  AdjustableImager imager_;
  EpisodeWatch blanked_;
  EpisodeWatch unplugged_;
  EpisodeWatch hanging_;
  EpisodeWatch crashed_;
  Draws losses_;
  std::function<void()> check_;

  bool lost_ = false;
  io::Seconds exposure_ = kFirstExposure;
  std::deque<io::Seconds> exposures_ahead_;  // that the pixels will get before a new one
  io::Seconds sensor_free_{};
  std::deque<Queued> queue_;
  std::deque<std::uint64_t> noise_names_;  // of the triggers that have not been read
  std::uint64_t sequence_ = 0;
};

}  // namespace

std::unique_ptr<drivers::Camera> make_simulated_camera(std::shared_ptr<World> world,
                                                       const optics::Mask* mask) {
  return std::make_unique<SimulatedCamera>(std::move(world), mask);
}

}  // namespace metarig::rigs
