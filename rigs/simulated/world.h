#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "drivers/camera.h"
#include "drivers/clock.h"
#include "drivers/display.h"
#include "io/seed.h"
#include "optics/mask.h"
#include "rigs/simulated/mechanics.h"
#include "rigs/simulated/screen_history.h"
#include "rigs/simulated/truth.h"

namespace metarig::rigs {

// Starts at zero. Sleeping only moves it on, unless it is to keep real time.
class SimulatedClock final : public drivers::Clock {
 public:
  explicit SimulatedClock(bool real_time) : real_time_(real_time), start_(wall_.now()) {}

  io::Seconds now() const override;
  void sleep(io::Seconds duration) override;

 private:
  bool real_time_;
  drivers::SteadyClock wall_;
  io::Seconds start_;
  std::atomic<double> slept_s_ = 0;
};

// What a simulated display and camera have in common.
struct World {
  explicit World(const Truth& its_truth, const AxisList& axes = {})
      : truth(its_truth),
        clock(its_truth.real_time),
        screen(its_truth),
        mechanics(its_truth, axes) {}

  OpticsSetting optics_now() const {
    return mechanics.setting_at(clock.now(), truth.drift_at(clock.now()));
  }

  // What is drawn for the next frame, or for a picture shown before it, is drawn from this.
  std::uint64_t next_name() const { return io::derive_seed(name, frames_under_name); }

  const Truth truth;
  SimulatedClock clock;
  ScreenHistory screen;
  Mechanics mechanics;
  int frames = 0;  // triggered so far
  std::uint64_t name = 0;
  std::uint64_t frames_under_name = 0;
  bool display_connected = true;
};

// Follows one episode. It begins with the first call at or after its frame or time, so even the
// shortest is noticed.
class EpisodeWatch {
 public:
  EpisodeWatch(const Episode& episode, const World& world) : episode_(episode), world_(world) {}

  bool active();

 private:
  Episode episode_;
  const World& world_;
  std::optional<io::Seconds> start_;
  int start_frame_ = 0;
};

// The world's axes, each opened on its mechanics, whatever driver it names.
AxisList simulated_axes(const std::shared_ptr<World>& world);
std::unique_ptr<drivers::Display> make_simulated_display(std::shared_ptr<World> world);
std::unique_ptr<drivers::Camera> make_simulated_camera(std::shared_ptr<World> world,
                                                       const optics::Mask* mask);

}  // namespace metarig::rigs
