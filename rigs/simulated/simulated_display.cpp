#include <cmath>
#include <utility>

#include "drivers/device_error.h"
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
    require_on_screen(picture);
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
  void require_on_screen(const drivers::Picture& picture) const {
    if (picture.rgb.empty()) return;
    if (picture.rgb.rank() != 3 || picture.rgb.extent(2) != optics::kColours) {
      throw io::InputError("a picture must be rows × columns × 3");
    }
    const optics::Panel& panel = world_->truth.bench.display;
    const int height = picture.rgb.extent(0);
    const int width = picture.rgb.extent(1);
    if (picture.top < 0 || picture.top > panel.height_px - height || picture.left < 0 ||
        picture.left > panel.width_px - width) {
      throw io::InputError("a {}×{} picture at ({}, {}) overhangs the {}×{} screen", width, height,
                           picture.left, picture.top, panel.width_px, panel.height_px);
    }
  }

  std::shared_ptr<World> world_;
  EpisodeWatch frozen_;
  EpisodeWatch unplugged_;
};

}  // namespace

std::unique_ptr<drivers::Display> make_simulated_display(std::shared_ptr<World> world) {
  return std::make_unique<SimulatedDisplay>(std::move(world));
}

}  // namespace metarig::rigs
