#include <cmath>
#include <utility>

#include "drivers/device_error.h"
#include "drivers/device_rules.h"
#include "rigs/simulated/world.h"

namespace metarig::rigs {
namespace {

class SimulatedDisplay final : public drivers::Display {
 public:
  explicit SimulatedDisplay(std::shared_ptr<World> world)
      : world_(std::move(world)),
        frozen_(world_->truth.faults.display_freezes, *world_),
        unplugged_(world_->truth.faults.display_unplugged, *world_) {}

  drivers::DisplayInfo info() const override {
    const optics::Panel& panel = world_->truth.bench.display;
    const double scale = world_->truth.faults.desktop_scale;
    return {.name = "simulated display",
            .width_px = static_cast<int>(std::lround(panel.width_px / scale)),
            .height_px = static_cast<int>(std::lround(panel.height_px / scale)),
            .output_width_px = panel.width_px,
            .output_height_px = panel.height_px,
            .refresh_hz = panel.refresh_hz};
  }

  void show(const drivers::Picture& picture) override {
    const optics::Panel& panel = world_->truth.bench.display;
    drivers::require_on_screen(picture, panel.width_px, panel.height_px);
    if (unplugged_.active()) world_->display_connected = false;
    if (!world_->display_connected) throw drivers::DeviceError("simulated display: unplugged");
    const io::Seconds now = world_->clock.now();
    world_->clock.sleep(world_->screen.next_refresh(now) - now);
    if (frozen_.active()) return;
    world_->screen.hand_over(picture, world_->clock.now(), world_->next_name());
  }

  void reopen() override {
    world_->display_connected = true;
    show({});
  }

 private:
  std::shared_ptr<World> world_;
  EpisodeWatch frozen_;
  EpisodeWatch unplugged_;
};

}  // namespace

std::unique_ptr<drivers::Display> make_simulated_display(std::shared_ptr<World> world) {
  return std::make_unique<SimulatedDisplay>(std::move(world));
}

}  // namespace metarig::rigs
