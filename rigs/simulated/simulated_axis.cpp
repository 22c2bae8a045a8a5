#include <cmath>
#include <utility>

#include "rigs/simulated/world.h"

namespace metarig::rigs {
namespace {

class SimulatedAxis final : public drivers::Axis {
 public:
  SimulatedAxis(std::shared_ptr<World> world, const AxisOptions& options)
      : world_(std::move(world)),
        options_(options),
        carriage_(world_->mechanics.carriage(options.name)) {}

  drivers::AxisStatus status() override {
    const io::Seconds now = world_->clock.now();
    const double motor = carriage_.motor_at(now);
    return {.position = options_.has_slots() ? std::round(motor) : motor + options_.origin,
            .moving = carriage_.moving_at(now)};
  }
  void start_move(double position) override {
    // A person has already turned it, from below, when they say so.
    if (options_.driver == "manual") world_->mechanics.place(options_, position - options_.origin);
    carriage_.go(position - options_.origin, world_->clock.now());
  }
  void start_homing() override { carriage_.go(options_.min, world_->clock.now()); }
  void stop() override {
    if (!options_.has_slots()) carriage_.stop(world_->clock.now());
  }

 private:
  std::shared_ptr<World> world_;
  AxisOptions options_;
  Carriage& carriage_;
};

}  // namespace

AxisList simulated_axes(const std::shared_ptr<World>& world) {
  AxisList axes = world->mechanics.axes();
  for (AxisOptions& axis : axes) {
    // It is about to go there, and the optics need not be worked out for where it stood before.
    if (axis.position) world->mechanics.place(axis, *axis.position);
    axis.open = [world, axis] { return std::make_unique<SimulatedAxis>(world, axis); };
  }
  return axes;
}

}  // namespace metarig::rigs
