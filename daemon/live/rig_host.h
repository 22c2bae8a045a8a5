#pragma once

#include <chrono>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "daemon/live/rig_monitor.h"
#include "pipeline/rig_setup.h"

namespace metarig::daemon {

// Keeps the daemon's rig open between jobs, and its display blank. For the worker's thread only.
class RigHost {
 public:
  RigHost(pipeline::RigSetup own, RigMonitor& monitor);

  // For a stage. Physical devices stay open until their settings change. A simulated bench is
  // made afresh, so that a job gives exactly what the same command gives. Only its axes stay
  // where they were moved.
  rigs::Rig& lend(const pipeline::RigSetup& setup, const optics::Mask* mask);
  // For work by hand: the rig as the last job left it, and with its mask unless given another. If
  // it must be opened anew, it gets its exposure and a held picture back.
  rigs::Rig& take_by_hand(const pipeline::RigSetup& setup, const optics::Mask* mask);
  // The mask that the rig was last taken with, or null.
  const optics::Mask* mask() const { return mask_ ? &*mask_ : nullptr; }
  // Leaves the picture on the display for so long, with the camera running for viewers.
  void hold_picture(io::Seconds duration);

  // Between stages and while idle. Blanks the display unless it is held, and opens physical
  // devices, lest the desktop burn into the panel. A lost device is reopened while the others stay
  // open, and a held picture and the exposure come back with it. It does not throw.
  void tend(bool has_viewers);
  void close();

 private:
  using Moment = std::chrono::time_point<std::chrono::steady_clock, io::Seconds>;

  void require_own_devices(const pipeline::RigSetup& setup) const;
  void open(const pipeline::RigSetup& setup, const optics::Mask* mask, bool afresh);
  void reopen_lost_devices(bool held);
  void restore_simulated_axes(const pipeline::RigSetup& setup);
  void poll_axes();

  const pipeline::RigSetup own_;
  const bool physical_;
  RigMonitor& monitor_;
  std::optional<optics::Mask> mask_;
  std::unique_ptr<rigs::Rig> rig_;
  std::string opened_with_;
  std::shared_ptr<const drivers::Picture> held_picture_;
  std::optional<io::Seconds> last_exposure_;           // of a camera that has been closed
  std::map<std::string, double> simulated_positions_;  // of axes that have been closed
  Moment next_axis_poll_;
  Moment next_opening_;
  Moment next_reconnection_;
  io::Seconds failed_at_{};  // on the rig's clock
  std::string last_complaint_;
};

}  // namespace metarig::daemon
