#include "rigs/axes/axes.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "drivers/device_error.h"
#include "rigs/axes/manual_axis.h"

namespace metarig::rigs {
namespace {

constexpr std::string_view kAxisDevicePrefix = "axis ";
constexpr io::Seconds kMotionPollInterval{0.02};
constexpr io::Seconds kAxisReopenInterval{0.25};

}  // namespace

// One axis. Its positions count from the origin; only the device's do not.
class Axes::Mover {
 public:
  Mover(Axes& all, const AxisOptions& options)
      : all_(all), options_(options), device_name_(std::string(kAxisDevicePrefix) + options.name) {
    state_.options = options;
    all_.devices_.add(device_name_, [this] { device_.reset(); });
  }

  const AxisState& state() const { return state_; }

  double read(const io::Progress& progress) {
    const Listening listening(*this, progress);
    return at_rest().position;
  }

  double move(double target, const io::Progress& progress) {
    require_within_limits(options_, target);
    const Listening listening(*this, progress);
    if (by_hand()) return move_by_hand(target);
    const double from = at_rest().position;
    // A knob, or another program, may have turned it the other way since.
    const bool slack_taken = reached_ && std::abs(from - *reached_) <= options_.tolerance;
    if ((slack_taken && target == last_target_) || (options_.has_slots() && from == target)) {
      return from;
    }
    reached_.reset();
    const double run_up = std::max(target - options_.backlash, options_.min);
    if (run_up < target && from > run_up && !(slack_taken && target > from)) travel(run_up);
    reached_ = travel(target);
    last_target_ = target;
    return *reached_;
  }

  double home(const io::Progress& progress) {
    const Listening listening(*this, progress);
    reached_.reset();
    const bool was_homed = !by_hand() && status().homed;
    const drivers::AxisStatus end = perform([](drivers::Axis& axis) { axis.start_homing(); }, {});
    // A command that was lost on the way leaves a homed axis looking as if it had obeyed.
    const bool obeyed = lost_by_.empty() || seen_moving_ || !was_homed;
    if (obeyed && end.homed && end.fault.empty()) return end.position;
    throw io::NeedsAttention("the axis {} did not find its home{}", options_.name, causes(end));
  }

  void poll() {
    if (by_hand() && !options_.open && !known_by_hand()) return;
    try {
      ask_status();
    } catch (const io::Error& error) {
      publish(std::nullopt, error.what());
    }
  }

 private:
  // For the length of one call, the axis reports to its progress.
  struct Listening {
    Listening(Mover& its_mover, const io::Progress& progress) : mover(its_mover) {
      mover.check_ = [&progress, stage = "axis " + mover.options_.name] {
        progress.report(stage, 0, 0);
      };
    }
    ~Listening() {
      mover.check_ = [] {};
    }
    Listening(const Listening&) = delete;
    Listening& operator=(const Listening&) = delete;

    Mover& mover;
  };

  bool by_hand() const { return options_.driver == "manual"; }
  std::optional<double> known_by_hand() const {
    const Attendant* person = all_.attendant_;
    if (person == nullptr || !person->positions.contains(options_.name)) return std::nullopt;
    return person->positions.at(options_.name);
  }
  std::string shown(double value) const { return describe_position(options_, value); }
  drivers::Clock& clock() const { return *all_.clock_; }

  // The person takes up the slack, and is not asked where it stood before.
  double move_by_hand(double target) {
    if (known_by_hand() != target) return travel(target);
    return std::abs(at_rest().position - target) <= options_.tolerance ? target : travel(target);
  }

  void publish(std::optional<drivers::AxisStatus> status, std::string error) {
    state_.status = std::move(status);
    state_.error = std::move(error);
    if (all_.listener_) all_.listener_(all_.states());
  }

  void use(const std::function<void(drivers::Axis&)>& call) {
    try {
      all_.devices_.use(device_name_, [&] {
        if (!device_) {
          device_ = by_hand() ? make_manual_axis(options_, all_.attendant_) : options_.open();
          device_->while_waiting([this] { check_(); });
        }
        call(*device_);
      });
    } catch (const drivers::DeviceError& error) {
      // Opening it anew also drops a late reply, which would be taken for the next one's.
      device_.reset();
      lost_by_ = error.what();
      publish(std::nullopt, error.what());
      throw;
    }
  }

  drivers::AxisStatus ask_status() {
    drivers::AxisStatus now;
    use([&](drivers::Axis& axis) { now = axis.status(); });
    now.position -= options_.origin;
    has_answered_ = true;
    publish(now, "");
    return now;
  }

  // Asking is harmless, so it is repeated until a lost device is back.
  drivers::AxisStatus status() {
    for (std::optional<io::Seconds> lost_at;; clock().sleep(kAxisReopenInterval)) {
      check_();
      try {
        return ask_status();
      } catch (const drivers::DeviceError& error) {
        if (!has_answered_) throw;
        if (!lost_at) {
          spdlog::warn("{}; reconnecting", error.what());
          lost_at = clock().now();
        }
        if (clock().now() - *lost_at < options_.reconnect_timeout) continue;
        throw io::NeedsAttention("the axis {} has not come back in {:g} s: {}", options_.name,
                                 options_.reconnect_timeout.count(), error.what());
      }
    }
  }

  // Stops waiting, and throws, if the axis leaves `allowed` or takes too long.
  drivers::AxisStatus await_rest(const io::Range& allowed) {
    for (const io::Seconds deadline = clock().now() + options_.move_timeout;;
         clock().sleep(kMotionPollInterval)) {
      drivers::AxisStatus now = status();
      if (!now.moving) return now;
      seen_moving_ = true;
      if (now.homed && (now.position < allowed.min || now.position > allowed.max)) {
        throw io::NeedsAttention("the axis {} ran beyond its limits, to {}, and was stopped",
                                 options_.name, shown(now.position));
      }
      if (clock().now() > deadline) {
        throw io::NeedsAttention(
            "the axis {0} was still moving after {1:g} s; if it is that slow, raise "
            "axes.{0}.move_timeout_s",
            options_.name, options_.move_timeout.count());
      }
    }
  }

  drivers::AxisStatus at_rest() {
    drivers::AxisStatus now = await_rest({});
    if (now.homed) return now;
    throw io::NeedsAttention(
        "the axis {0} is not homed, so it does not know where it is. Homing runs to the end of its "
        "travel, beyond any limits: clear the way, and then run `metarig move {0} --home`",
        options_.name);
  }

  // Sends a motion once, and follows it to its end.
  drivers::AxisStatus perform(const std::function<void(drivers::Axis&)>& start,
                              const io::Range& allowed) {
    check_();
    lost_by_.clear();
    seen_moving_ = false;
    try {
      try {
        use(start);
      } catch (const drivers::DeviceError& error) {
        if (!has_answered_) throw;
        spdlog::warn("{}; asking it where it is", error.what());
      }
      return await_rest(allowed);
    } catch (...) {
      halt();
      throw;
    }
  }

  double travel(double target) {
    io::Range allowed;
    if (!options_.has_slots() && state_.status) {
      // An axis that stands outside its limits may come back within them.
      allowed = {std::min(options_.min, state_.status->position) - options_.tolerance,
                 std::max(options_.max, state_.status->position) + options_.tolerance};
    }
    const drivers::AxisStatus end =
        perform([&](drivers::Axis& axis) { axis.start_move(target + options_.origin); }, allowed);
    if (!end.homed) {
      throw io::NeedsAttention(
          "the axis {0} lost its home on the way to {1}, as it does without power. Clear the way, "
          "and then run `metarig move {0} --home`",
          options_.name, shown(target));
    }
    if (end.fault.empty() && std::abs(end.position - target) <= options_.tolerance) {
      return end.position;
    }
    throw io::NeedsAttention(
        "the axis {} stands at {} after a move to {}{}. The move was not sent again: see that "
        "nothing is in its way, and then repeat the command",
        options_.name, shown(end.position), shown(target), causes(end));
  }

  std::string causes(const drivers::AxisStatus& end) const {
    const std::string& cause = end.fault.empty() ? lost_by_ : end.fault;
    return cause.empty() ? "" : ", because " + cause;
  }

  // It must work after a cancellation, and must not hide the error that led here.
  void halt() {
    constexpr io::Seconds kLongestStop{5};
    if (by_hand()) return publish(std::nullopt, "");
    const auto check = std::exchange(check_, [] {});
    try {
      use([](drivers::Axis& axis) { axis.stop(); });
      const io::Seconds deadline = clock().now() + kLongestStop;
      while (ask_status().moving) {
        if (clock().now() > deadline) throw io::Error("it still moves, so stop it by hand");
        clock().sleep(kMotionPollInterval);
      }
    } catch (const io::Error& error) {
      spdlog::error("the axis {} may not have stopped: {}", options_.name, error.what());
    }
    check_ = check;
  }

  Axes& all_;
  const AxisOptions& options_;
  std::string device_name_;
  std::function<void()> check_ = [] {};
  std::unique_ptr<drivers::Axis> device_;
  AxisState state_;
  bool has_answered_ = false;
  std::string lost_by_;  // the last DeviceError of this motion
  bool seen_moving_ = false;
  // Where its last move ended, if that came from below, and where it was meant to.
  std::optional<double> reached_;
  double last_target_ = 0;
};

Axes::Axes(const AxisList& axes, std::shared_ptr<drivers::Clock> clock)
    : options_(axes), clock_(std::move(clock)) {
  for (const AxisOptions& axis : options_) movers_.push_back(std::make_unique<Mover>(*this, axis));
}

Axes::~Axes() = default;

Axes::Mover& Axes::mover(const std::string& name) {
  return *movers_[&axis_named(options_, name) - options_.data()];
}

double Axes::read(const std::string& name, const io::Progress& progress) {
  return mover(name).read(progress);
}

double Axes::move(const std::string& name, double target, const io::Progress& progress) {
  return mover(name).move(target, progress);
}

double Axes::home(const std::string& name, const io::Progress& progress) {
  return mover(name).home(progress);
}

Positions Axes::positions(const io::Progress& progress) {
  Positions all;
  for (const AxisOptions& axis : options_) {
    all[axis.key(axis.name)] = position_at(axis, read(axis.name, progress));
  }
  return all;
}

void Axes::poll() {
  for (const auto& each : movers_) each->poll();
}

std::vector<AxisState> Axes::states() const {
  std::vector<AxisState> all;
  all.reserve(movers_.size());
  for (const auto& each : movers_) all.push_back(each->state());
  return all;
}

void Axes::watch(std::function<void(const std::vector<AxisState>&)> listener) {
  listener_ = std::move(listener);
  if (listener_) listener_(states());
}

bool is_axis(const DeviceHealth& device) { return device.name.starts_with(kAxisDevicePrefix); }

std::shared_ptr<Axes> make_axes(const AxisList& axes, std::shared_ptr<drivers::Clock> clock) {
  return axes.empty() ? nullptr : std::make_shared<Axes>(axes, std::move(clock));
}

Axes& axes_with(Rig& rig, const std::string& name) {
  const AxisList none;
  axis_named(rig.axes() != nullptr ? rig.axes()->options() : none, name);
  return *rig.axes();
}

Positions positions_of(Rig& rig, const io::Progress& progress) {
  return rig.axes() != nullptr ? rig.axes()->positions(progress) : Positions();
}

void go_to_stated_positions(Rig& rig, const AxisList& stated, const io::Progress& progress) {
  for (const AxisOptions& axis : stated) {
    if (axis.position) axes_with(rig, axis.name).move(axis.name, *axis.position, progress);
  }
}

Positions require_same_positions(const Positions& then, const std::filesystem::path& file, Rig& rig,
                                 const io::Progress& progress) {
  if (rig.axes() == nullptr) return {};
  Positions now = rig.axes()->positions(progress);
  std::string changes;
  std::string remedy;
  for (const AxisOptions& axis : rig.axes()->options()) {
    const auto before = then.find(axis.key(axis.name));
    const Position& after = now.at(axis.key(axis.name));
    if (before == then.end() || before->second == after) continue;
    const auto* number = std::get_if<double>(&before->second);
    // Two moves to one place may each be off by the tolerance.
    if (number != nullptr && !axis.has_slots() &&
        std::abs(*number - std::get<double>(after)) <= 2 * axis.tolerance) {
      continue;
    }
    const auto typed = [](const Position& position) {
      const auto* slot = std::get_if<std::string>(&position);
      return slot != nullptr ? fmt::format("\"{}\"", *slot)
                             : fmt::format("{:.7g}", std::get<double>(position));
    };
    changes += fmt::format("{} was {} and is now {}; ", before->first, typed(before->second),
                           typed(after));
    // A simulated axis starts afresh for each command, and a real one stays where it is put.
    const std::string place = typed(before->second);
    remedy += (remedy.empty() ? " " : " and ") +
              (axis.driver.empty() ? fmt::format("--set 'axes.{}={}'", axis.name, place)
                                   : fmt::format("`metarig move {} --to {}`", axis.name, place));
  }
  if (changes.empty()) return now;
  throw io::InputError(
      "{}: the axes have moved since this calibration: {}calibrate again, or go back with{}",
      file.string(), changes, remedy);
}

}  // namespace metarig::rigs
