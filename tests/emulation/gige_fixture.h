#pragma once

#include "drivers/genicam/aravis_camera.h"
#include "emulation/gige_camera.h"
#include "tests/emulation/fixtures.h"

namespace metarig::emulation {

struct GigeFixture {
  GigeFixture() { require_isolation(); }

  drivers::Camera& open() {
    camera.reset();
    if (!device) device.emplace(model, test_card_scene(), link);
    camera = drivers::open_aravis_camera(options);
    return *camera;
  }

  CameraModel model = make_camera_model("basler-gige", kSmallSensor);
  GigeOptions link{.readout = io::Seconds(1e-3)};
  drivers::CameraOptions options = small_camera(drivers::Transport::kGigE);
  std::optional<EmulatedGigeCamera> device;
  std::unique_ptr<drivers::Camera> camera;
};

}  // namespace metarig::emulation
