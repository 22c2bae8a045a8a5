#pragma once

#include <map>
#include <optional>
#include <string>

#include "emulation/axes/emulated_axes.h"
#include "emulation/board.h"
#include "emulation/gige_camera.h"
#include "emulation/lagging_screen.h"
#include "emulation/virtual_screen.h"
#include "io/config/config.h"
#include "optics/mask.h"

namespace metarig::emulation {

// The table [emulation].
struct EmulationOptions {
  CameraModel camera;
  GigeOptions link;
  io::Seconds display_lag{};
  std::map<std::string, AxisMishaps> axes;
};

EmulationOptions read_emulation_options(const io::Config& rig, const optics::Sensor& sensor);

// Plays the devices that a hardware rig file names, until destruction: its X server, its board's
// port, its stages and wheels, and its GigE camera. What is on the screen reaches the camera
// through the optics of the file's [simulation], and [emulation] adds faults of the link.
class EmulatedBench {
 public:
  // `mask` may be null, for an open aperture.
  EmulatedBench(const io::Config& rig, const optics::Bench& bench, const optics::Mask* mask);

  GigeCounts camera_counts() const { return camera_->counts(); }
  BoardState board_state() const { return board_ ? board_->state() : BoardState(); }
  std::map<std::string, AxisLog> axis_logs() const { return axes_->logs(); }

 private:
  std::optional<VirtualScreen> screen_;
  std::optional<LaggingScreen> panel_;
  std::optional<EmulatedBoard> board_;
  std::optional<EmulatedAxes> axes_;
  std::optional<EmulatedGigeCamera> camera_;
};

}  // namespace metarig::emulation
