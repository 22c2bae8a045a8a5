#pragma once

#include <functional>
#include <memory>
#include <string>

#include "drivers/camera.h"
#include "drivers/camera_options.h"
#include "drivers/device_error.h"
#include "drivers/display.h"
#include "emulation/camera_model.h"
#include "emulation/sensor.h"
#include "emulation/virtual_screen.h"
#include "rigs/hardware/doctor.h"
#include "tests/support/support.h"

namespace metarig::emulation {

inline constexpr optics::Sensor kSmallSensor{.width_px = 160, .height_px = 120};
// For whatever should come soon, even on a busy machine.
inline constexpr io::Seconds kPatience{30};

// Ends the test unless it runs under scripts/isolated, where loopback is the only network.
void require_isolation();

bool eventually(const std::function<bool()>& condition);

// Of single pixels, from the top left corner.
drivers::Picture checkerboard(int rows, int columns);

// Twelve-bit values that differ for each pixel, each millisecond and each decibel.
io::Array<std::uint16_t> test_card(io::Seconds exposure, double gain_db = 0);
Scene test_card_scene();
io::Array<std::uint16_t> shifted(io::Array<std::uint16_t> values, int bits_left);

drivers::CameraOptions small_camera(drivers::Transport transport);
// From the keys of [camera].
drivers::CameraOptions small_camera(const std::string& toml);

drivers::Frame grab(drivers::Camera& camera);
// Retakes what a busy machine may lose.
io::Array<std::uint16_t> whole_frame(drivers::Camera& camera);

// Checks that an exposure of this length ends with what its callback throws.
void cancel_exposure(drivers::Camera& camera, io::Seconds exposure);

// A small screen, whose first lit value the whole sensor sees.
class SmallBench {
 public:
  explicit SmallBench(double refresh_hz);

  Scene scene() const;
  // A line for each check that does not pass with this camera.
  std::string conformance(std::unique_ptr<drivers::Camera> camera) const;

 private:
  optics::Panel panel_;
  std::optional<VirtualScreen> screen_;
};

// Null when there is none on that topic.
const rigs::Problem* find_problem(const rigs::Diagnosis& diagnosis, std::string_view topic);

}  // namespace metarig::emulation
