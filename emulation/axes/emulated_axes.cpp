#include "emulation/axes/emulated_axes.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <thread>
#include <utility>

#include "emulation/axes/firmware.h"
#include "emulation/pseudo_terminal.h"
#include "io/error.h"

namespace metarig::emulation {
namespace {

std::unique_ptr<Firmware> firmware_for(const io::Config& table, const rigs::AxisOptions& axis) {
  static const std::map<std::string, decltype(&zaber_firmware)> kMakers = {
      {"zaber", zaber_firmware},  //
      {"apt", apt_firmware},      //
      {"fw102c", fw102c_firmware},
  };
  if (!kMakers.contains(axis.driver)) table.reject("driver", "has no emulator");
  return kMakers.at(axis.driver)(table, axis);
}

AxisMishaps read_mishaps(const io::Config& table) {
  AxisMishaps mishaps;
  mishaps.homed =
      table.flag("homed", true, "This says whether the emulated stage has been homed already.");
  mishaps.stall_at_move =
      table.integer("stall_at_move", 0, {0},
                    "It stalls halfway through this move. Run-ups count too, and 0 means never.");
  mishaps.silent_at_move =
      table.integer("silent_at_move", 0, {0}, "It makes this move, but falls silent for a while.");
  mishaps.unplug_at_move =
      table.integer("unplug_at_move", 0, {0}, "Its cable is pulled as this move begins.");
  mishaps.away_for = table.duration("away_for_s", mishaps.away_for, {0, 3600},
                                    "This says how long it stays silent or unplugged.");
  mishaps.loses_power =
      table.flag("loses_power", false,
                 "This says whether unplugging also stops it, and makes a stage forget its home.");
  return mishaps;
}

}  // namespace

class EmulatedAxes::Device final : public Motor {
 public:
  Device(EmulatedAxes& all, const rigs::AxisOptions& axis, const io::Config& table,
         const AxisMishaps& mishaps)
      : all_(all),
        axis_(axis),
        mishaps_(mishaps),
        carriage_(all.mechanics_.carriage(axis.name)),
        firmware_(firmware_for(table, axis)),
        homed_(mishaps.homed) {
    plug_in();
    thread_ = std::jthread([this](const std::stop_token& token) { serve(token); });
  }

  AxisLog log() const {
    AxisLog now = log_;
    now.load = carriage_.load_at(all_.now());
    now.moving = moving();
    return now;
  }

 private:
  void plug_in() { line_.emplace(axis_.port, "the emulated axis " + axis_.name); }

  void serve(const std::stop_token& token) {
    constexpr io::Seconds kTick{0.005};
    try {
      while (!token.stop_requested()) {
        if (!line_) std::this_thread::sleep_for(kTick);
        take_turn(line_ ? line_->receive(B115200, kTick) : "");
      }
    } catch (const io::Error& error) {
      spdlog::error("{}", error.what());
    }
  }

  void take_turn(const std::string& received) {
    const std::scoped_lock lock(all_.mutex_);
    if (homing_ && !moving()) homed_ = true;
    const std::string said = firmware_->run(received, *this);
    if (std::exchange(pulled_, false)) line_.reset();
    if (all_.now() < away_until_) return;
    if (!line_) plug_in();
    // Until a host has set the line up, it would echo this back.
    heard_ |= !received.empty();
    if (heard_) line_->send(said);
  }

  void move_to(double target) override {
    const double goal = std::clamp(target, travel().min, travel().max) - axis_.origin;
    log_.targets.push_back(target - axis_.origin);
    const auto number = static_cast<int>(log_.targets.size());
    const double halfway = (carriage_.motor_at(all_.now()) + goal) / 2;
    homing_ = false;
    blocked_ = number == mishaps_.stall_at_move;
    carriage_.go(blocked_ ? halfway : goal, all_.now());
    if (number != mishaps_.silent_at_move && number != mishaps_.unplug_at_move) return;
    away_until_ = all_.now() + mishaps_.away_for;
    if (number != mishaps_.unplug_at_move) return;
    ++log_.unpluggings;
    pulled_ = true;
    heard_ = false;
    if (!mishaps_.loses_power) return;
    carriage_.stop(all_.now());
    homed_ = false;
  }

  void home() override {
    ++log_.homings;
    homing_ = true;
    homed_ = blocked_ = false;
    carriage_.go(travel().min - axis_.origin, all_.now());
  }

  void stop() override {
    ++log_.stops;
    homing_ = false;
    blocked_ &= !moving();
    carriage_.stop(all_.now());
  }

  double position() const override { return carriage_.motor_at(all_.now()) + axis_.origin; }
  bool moving() const override { return carriage_.moving_at(all_.now()); }
  bool homed() const override { return homed_ || (homing_ && !moving()); }
  bool stalled() const override { return blocked_ && !moving(); }
  io::Range travel() const override {
    if (axis_.has_slots()) return {};
    const double spare = (axis_.max - axis_.min) / 10;
    return {axis_.origin + axis_.min - spare, axis_.origin + axis_.max + spare};
  }

  EmulatedAxes& all_;
  const rigs::AxisOptions& axis_;
  AxisMishaps mishaps_;
  rigs::Carriage& carriage_;
  std::unique_ptr<Firmware> firmware_;
  std::optional<PseudoTerminal> line_;  // none while it is unplugged
  AxisLog log_;
  bool homed_;
  bool homing_ = false;
  bool blocked_ = false;
  bool pulled_ = false;
  bool heard_ = false;
  io::Seconds away_until_{};
  std::jthread thread_;
};

std::map<std::string, AxisMishaps> read_axis_mishaps(const io::Config& rig) {
  const io::Config tables = rig.table("emulation")
                                .table("axes",
                                       "A table in here, under the name of an axis, gives that "
                                       "emulated device its mishaps.");
  std::map<std::string, AxisMishaps> mishaps;
  for (const rigs::AxisOptions& axis : rigs::read_axes(rig, false)) {
    if (!axis.port.empty()) mishaps[axis.name] = read_mishaps(tables.table(axis.name));
  }
  return mishaps;
}

EmulatedAxes::EmulatedAxes(const io::Config& rig, const rigs::Truth& truth,
                           const std::map<std::string, AxisMishaps>& mishaps)
    : truth_(truth), began_(clock_.now()), mechanics_(truth, rigs::read_axes(rig, false)) {
  const rigs::AxisList& axes = mechanics_.axes();
  for (const auto& [name, its_mishaps] : mishaps) {
    const rigs::AxisOptions& axis = rigs::axis_named(axes, name);
    const io::Config table = rig.table("axes").table(name);
    if (std::ranges::count(axes, axis.port, &rigs::AxisOptions::port) > 1) {
      table.reject("port", "is shared with another axis, which the emulator cannot play");
    }
    devices_[name] = std::make_unique<Device>(*this, axis, table, its_mishaps);
  }
}

EmulatedAxes::~EmulatedAxes() = default;

rigs::OpticsSetting EmulatedAxes::setting() const {
  const std::scoped_lock lock(mutex_);
  return mechanics_.setting_at(now(), truth_.drift_at(now()));
}

std::map<std::string, AxisLog> EmulatedAxes::logs() const {
  const std::scoped_lock lock(mutex_);
  std::map<std::string, AxisLog> all;
  for (const auto& [name, device] : devices_) all[name] = device->log();
  return all;
}

}  // namespace metarig::emulation
