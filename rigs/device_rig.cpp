#include "rigs/device_rig.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <iterator>
#include <utility>

#include "io/error.h"
#include "rigs/axes/axes.h"
#include "rigs/device_set.h"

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

class DeviceRig final : public Rig {
 public:
  explicit DeviceRig(Devices devices)
      : devices_(std::move(devices)), bit_depth_(devices_.camera->info().bit_depth) {
    set_.add(kDisplay, [this] { devices_.display->reopen(); });
    set_.add(kCamera, [this] { devices_.camera->reopen(); });
  }

  RigInfo info() const override {
    return {devices_.simulated, devices_.display->info(), devices_.camera->info()};
  }
  drivers::Clock& clock() override { return *devices_.clock; }
  Axes* axes() override { return devices_.axes.get(); }
  std::vector<DeviceHealth> device_health() const override {
    std::vector<DeviceHealth> health = set_.health();
    if (devices_.axes) std::ranges::move(devices_.axes->health(), std::back_inserter(health));
    return health;
  }

  void show(const drivers::Picture& picture) override {
    set_.use(kDisplay, [&] { devices_.display->show(picture); });
  }
  io::Seconds set_exposure(io::Seconds exposure) override {
    set_.tell(kCamera, [&] { exposure = devices_.camera->set_exposure(exposure); });
    return exposure;
  }
  void name_next_frames(std::uint64_t name) override { devices_.camera->name_next_frames(name); }
  void while_exposing(const std::function<void()>& check) override {
    devices_.camera->while_exposing(check);
  }
  void set_regions_of_interest(const std::vector<drivers::Region>& regions) override {
    devices_.camera->set_regions_of_interest(regions);
  }
  void expose() override {
    set_.use(kCamera, [&] { devices_.camera->expose(); });
  }

  drivers::Frame read_out() override {
    drivers::Frame frame;
    set_.use(kCamera, [&] { frame = devices_.camera->read_out(); });
    if (frame.status == drivers::FrameStatus::kComplete) align(frame);
    return frame;
  }

  // The camera is reopened in any case, as it may hold a frame that was never read. An axis is
  // reopened when it is next needed, so that frames do not wait for it.
  void reconnect() override {
    const bool camera_was_lost = set_.is_lost(kCamera);
    set_.reopen_lost();
    if (!camera_was_lost) set_.reopen(kCamera);
  }

 private:
  static constexpr const char* kDisplay = "display";
  static constexpr const char* kCamera = "camera";

  // Two frames must agree before it holds for all, since the first may be damaged.
  drivers::BitAlignment alignment_of(const drivers::Frame& frame) {
    using enum drivers::BitAlignment;
    const drivers::BitAlignment stated = devices_.bit_alignment;
    if (!alignment_settled_) {
      const drivers::BitAlignment seen = drivers::judge_bit_alignment(frame.pixels, bit_depth_);
      alignment_settled_ = seen != kUnknown && seen == seen_alignment_;
      if (seen != kUnknown) seen_alignment_ = seen;
      if (alignment_settled_ && seen == kHigh && stated == kUnknown) {
        spdlog::info(
            "the camera's {} bits are taken to lie in the top of 16. If that is wrong, correct "
            "camera.bit_depth or set camera.bit_alignment",
            bit_depth_);
      }
      if (alignment_settled_ && seen == kLow && stated == kHigh && bit_depth_ < 16) {
        spdlog::warn(
            "camera.bit_alignment is \"high\", but the values seem to lie in the low bits");
      }
    }
    return stated == kUnknown ? seen_alignment_ : stated;
  }

  // One frame that does not fit is damaged. If they all do not, the rig file is wrong.
  void align(drivers::Frame& frame) {
    constexpr int kMostMisfitsInARow = 2;
    if (drivers::move_to_low_bits(frame.pixels, bit_depth_, alignment_of(frame))) {
      misfits_in_a_row_ = 0;
      return;
    }
    frame.status = drivers::FrameStatus::kIncomplete;
    if (++misfits_in_a_row_ <= kMostMisfitsInARow) return;
    throw io::InputError(
        "the camera's frames reach {}, which is beyond camera.bit_depth = {}. Correct that, or set "
        "camera.bit_alignment = \"high\" if the values lie in the top of 16 bits",
        std::ranges::max(frame.pixels), bit_depth_);
  }

  Devices devices_;
  DeviceSet set_;
  int bit_depth_;
  drivers::BitAlignment seen_alignment_ = drivers::BitAlignment::kUnknown;
  bool alignment_settled_ = false;
  int misfits_in_a_row_ = 0;
};

}  // namespace

std::unique_ptr<Rig> make_device_rig(Devices devices, const optics::Panel& panel) {
  require_pixel_exact(devices.display->info(), panel);
  return std::make_unique<DeviceRig>(std::move(devices));
}

}  // namespace metarig::rigs
