#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "daemon/live/page_attendant.h"
#include "daemon/live/preview.h"
#include "daemon/live/view_state.h"
#include "rigs/axes/axes.h"
#include "rigs/rig.h"

namespace metarig::daemon {

// What is known of the devices from the calls made to them. Other threads ask it, never the
// devices, so they get an answer even while one hangs. It must outlive the rig that it watches.
class RigMonitor {
 public:
  // Opens a rig, and returns it wrapped so that every call is noted here.
  std::unique_ptr<rigs::Rig> watch(const std::function<std::unique_ptr<rigs::Rig>()>& open);

  // Keeps this frame for viewers. Of those read through the rig, only a few a second are kept.
  void keep(const drivers::Frame& frame);
  ViewState& view() { return view_; }
  PageAttendant& attendant() { return attendant_; }
  // An open rig tells of its axes by itself.
  void note_axes(const std::vector<rigs::AxisState>& axes);

  // Whether the display or camera is lost, or the last call failed, or a frame was left unread.
  bool unsettled() const;
  // Whether one of those two waits for Rig::reconnect().
  bool has_lost_device() const;
  // The last one that the open rig's display took.
  std::shared_ptr<const drivers::Picture> picture() const;
  bool display_blank() const { return picture()->rgb.empty(); }
  // Whether a rig is open, and calls itself simulated.
  bool simulated() const;
  io::Json status() const;
  // The open camera's, once it has been set or a frame has told it.
  std::optional<io::Seconds> exposure() const { return state().exposure; }
  // Null before the first frame.
  std::shared_ptr<const Snapshot> snapshot() const;

 private:
  class WatchedRig;
  using Clock = std::chrono::steady_clock;

  struct State {  // NOLINT(bugprone-exception-escape): it misreads Json's noexcept members
    std::optional<rigs::RigInfo> info;  // while open
    std::vector<rigs::DeviceHealth> health;
    io::Json axes = io::Json::array();
    std::shared_ptr<const drivers::Picture> picture = std::make_shared<drivers::Picture>();
    bool exposed = false;
    std::optional<io::Seconds> exposure;
    std::string call;  // under way
    Clock::time_point call_began;
    std::string error;  // of the last call
    std::int64_t frames = 0;
    std::int64_t incomplete_frames = 0;
    std::int64_t reconnections = 0;
    std::shared_ptr<const Snapshot> snapshot;
    Clock::time_point snapshot_taken;

    // Of the display or camera if it is lost, or else of the last call.
    std::string fault() const;
  };

  void during(const char* name, const std::function<void()>& call);
  void update(const std::function<void(State&)>& change);
  State state() const;

  mutable std::mutex mutex_;
  State state_;
  ViewState view_;
  PageAttendant attendant_;
};

}  // namespace metarig::daemon
