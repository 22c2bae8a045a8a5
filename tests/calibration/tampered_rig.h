#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "calibration/frames/plane.h"
#include "rigs/rig.h"

namespace metarig::calibration {

// A rig whose frames are spoilt on their way, with no flag to tell of it. Like any class that a
// user derived from Rig, it overrides only what it must.
class TamperedRig final : public rigs::Rig {
 public:
  struct Delivery {
    int number = 0;
    const RawPixels& before;  // the last frame, as the camera took it
    bool whole_screen = false;
  };
  using Tamper = std::function<void(RawPixels&, const Delivery&)>;

  TamperedRig(std::unique_ptr<Rig> rig, Tamper tamper)
      : rig_(std::move(rig)), tamper_(std::move(tamper)) {}

  rigs::RigInfo info() const override {
    rigs::RigInfo own = rig_->info();
    own.simulated = own.simulated && !passes_for_devices;
    return own;
  }
  drivers::Clock& clock() override { return rig_->clock(); }
  void show(const drivers::Picture& picture) override {
    whole_screen_ = !picture.rgb.empty() && picture.rgb.extent(1) == info().display.width_px;
    rig_->show(picture);
  }
  io::Seconds set_exposure(io::Seconds exposure) override { return rig_->set_exposure(exposure); }
  void name_next_frames(std::uint64_t name) override { rig_->name_next_frames(name); }
  void expose() override { rig_->expose(); }
  void reconnect() override { rig_->reconnect(); }

  drivers::Frame read_out() override {
    drivers::Frame frame = rig_->read_out();
    const RawPixels before = std::exchange(last_, frame.pixels);
    if (!before.empty()) tamper_(frame.pixels, {++delivered_, before, whole_screen_});
    return frame;
  }

  bool passes_for_devices = false;

 private:
  std::unique_ptr<Rig> rig_;
  Tamper tamper_;
  RawPixels last_;
  int delivered_ = 0;
  bool whole_screen_ = false;
};

}  // namespace metarig::calibration
