#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "drivers/clock.h"
#include "io/progress.h"
#include "rigs/axes/attendant.h"
#include "rigs/axes/axis_options.h"
#include "rigs/device_set.h"

namespace metarig::rigs {

// What is known of an axis, without asking it.
struct AxisState {
  AxisOptions options;
  std::optional<drivers::AxisStatus> status;  // none before it has answered, or while it is lost
  std::string error;                          // why it does not answer
};

// A rig's stages and wheels, moved safely. A device is opened when it is first needed.
// - A target is checked against the limits before anything moves, reached from below, and read
// back.
// - Nothing is homed but by home().
// - Whatever ends a call early, such as a cancellation, stops the motion.
// - A lost device is waited for. It is then asked where it is, and its move is never sent again.
// What a person must mend, such as a stall, is NeedsAttention.
class Axes {
 public:
  // Each axis is opened by its `open`. A manual one needs none; on a simulated rig it has one,
  // which follows what the person confirms.
  Axes(const AxisList& axes, std::shared_ptr<drivers::Clock> clock);
  ~Axes();
  Axes(const Axes&) = delete;
  Axes& operator=(const Axes&) = delete;

  const AxisList& options() const { return options_; }

  // Each returns where the axis then stands.
  double read(const std::string& name, const io::Progress& progress);
  double move(const std::string& name, double target, const io::Progress& progress);
  double home(const std::string& name, const io::Progress& progress);

  Positions positions(const io::Progress& progress);

  // Asks each device once where it is, and reopens one that was lost. It does not wait for any,
  // ask a person or throw.
  void poll();
  std::vector<AxisState> states() const;
  // Each is named "axis NAME".
  std::vector<DeviceHealth> health() const { return devices_.health(); }

  // Both may be empty. The attendant must outlive its use, and `listener` hears of each new status.
  void attend(Attendant* attendant) { attendant_ = attendant; }
  void watch(std::function<void(const std::vector<AxisState>&)> listener);

 private:
  class Mover;

  Mover& mover(const std::string& name);

  AxisList options_;
  std::shared_ptr<drivers::Clock> clock_;
  DeviceSet devices_;
  std::vector<std::unique_ptr<Mover>> movers_;
  Attendant* attendant_ = nullptr;
  std::function<void(const std::vector<AxisState>&)> listener_;
};

bool is_axis(const DeviceHealth& device);

// Null for no axes.
std::shared_ptr<Axes> make_axes(const AxisList& axes, std::shared_ptr<drivers::Clock> clock);

// Throws InputError unless the rig has that axis.
Axes& axes_with(Rig& rig, const std::string& name);

// Empty for a rig with no axes.
Positions positions_of(Rig& rig, const io::Progress& progress);

// Moves each axis whose position `stated` gives.
void go_to_stated_positions(Rig& rig, const AxisList& stated, const io::Progress& progress);

// Throws InputError, naming `file` and what has moved, unless the axes stand as they did `then`.
// An axis that only one side knows is passed over. Returns where they stand.
Positions require_same_positions(const Positions& then, const std::filesystem::path& file, Rig& rig,
                                 const io::Progress& progress);

}  // namespace metarig::rigs
