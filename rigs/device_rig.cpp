#include "rigs/device_rig.h"

#include <utility>

#include "drivers/device_error.h"
#include "io/system/vectorise.h"

namespace metarig::rigs {
namespace {

void require_pixel_exact(const drivers::DisplayInfo& display, const optics::Panel& panel) {
  if (display.width_px != display.output_width_px ||
      display.height_px != display.output_height_px) {
    throw io::InputError(
        "{}: the desktop resamples the {}×{} window to {}×{}; set this output's scaling to 100 %",
        display.name, display.width_px, display.height_px, display.output_width_px,
        display.output_height_px);
  }
  if (display.width_px != panel.width_px || display.height_px != panel.height_px) {
    throw io::InputError(
        "{}: runs at {}×{}, but the rig file's panel is {}×{}; choose the panel's own mode",
        display.name, display.width_px, display.height_px, panel.width_px, panel.height_px);
  }
}

struct BitUse {
  unsigned ever_set = 0;
  unsigned always_set = 0xFFFF;
};

METARIG_VECTORISED BitUse survey_bits(std::span<const std::uint16_t> pixels) {
  std::uint16_t ever_set = 0;
  std::uint16_t always_set = 0xFFFF;
  for (const std::uint16_t value : pixels) {
    ever_set |= value;
    always_set &= value;
  }
  return {ever_set, always_set};
}

class DeviceRig final : public Rig {
 public:
  explicit DeviceRig(Devices devices)
      : devices_(std::move(devices)), bit_depth_(devices_.camera->info().bit_depth) {}

  RigInfo info() const override {
    return {devices_.simulated, devices_.display->info(), devices_.camera->info()};
  }
  drivers::Clock& clock() override { return *devices_.clock; }

  void show(const drivers::Picture& picture) override {
    display_lost_ = true;
    devices_.display->show(picture);
    display_lost_ = false;
  }
  io::Seconds set_exposure(io::Seconds exposure) override {
    return devices_.camera->set_exposure(exposure);
  }
  void name_next_frames(std::uint64_t name) override { devices_.camera->name_next_frames(name); }
  void while_exposing(const std::function<void()>& check) override {
    devices_.camera->while_exposing(check);
  }
  void set_regions_of_interest(const std::vector<drivers::Region>& regions) override {
    devices_.camera->set_regions_of_interest(regions);
  }
  void expose() override { devices_.camera->expose(); }

  drivers::Frame read_out() override {
    drivers::Frame frame = devices_.camera->read_out();
    if (frame.status == drivers::FrameStatus::kComplete) align_right(frame.pixels);
    return frame;
  }

  // The camera is reopened in any case, as it may hold a frame that was never read.
  void reconnect() override {
    if (display_lost_) devices_.display->reopen();
    display_lost_ = false;
    devices_.camera->reopen();
  }

 private:
  // Left-aligned values overflow the bit depth, or vary without ever using their lowest bits.
  void align_right(io::Array<std::uint16_t>& pixels) {
    const int spare_bits = 16 - bit_depth_;
    if (!left_aligned_) {
      const BitUse bits = survey_bits(pixels);
      const bool varies = bits.ever_set != bits.always_set;
      const bool low_bits_idle = bits.ever_set % (1U << spare_bits) == 0;
      left_aligned_ = bits.ever_set >> bit_depth_ != 0;
      if (!left_aligned_ && !(varies && low_bits_idle)) return;
    }
    for (std::uint16_t& value : pixels) value >>= spare_bits;
  }

  Devices devices_;
  int bit_depth_;
  bool left_aligned_ = false;
  bool display_lost_ = false;
};

}  // namespace

std::unique_ptr<Rig> make_device_rig(Devices devices, const optics::Panel& panel) {
  require_pixel_exact(devices.display->info(), panel);
  return std::make_unique<DeviceRig>(std::move(devices));
}

}  // namespace metarig::rigs
