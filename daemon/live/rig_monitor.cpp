#include "daemon/live/rig_monitor.h"

#include <algorithm>
#include <utility>
#include <variant>

#include "io/error.h"

namespace metarig::daemon {
namespace {

constexpr std::chrono::milliseconds kSnapshotInterval{150};
// Beyond the exposure.
constexpr io::Seconds kStalledAfter{2};
constexpr const char* kOpenCall = "open";

// A lost axis keeps no frame from being taken, and is reopened by itself.
bool is_lost_for_frames(const rigs::DeviceHealth& device) {
  return device.lost() && !rigs::is_axis(device);
}

io::Json describe_axis(const rigs::AxisState& state) {
  const auto& [axis, status, error] = state;
  io::Json entry{{"name", axis.name},   {"unit", axis.unit},
                 {"slots", axis.slots}, {"min", axis.min},
                 {"max", axis.max},     {"position", nullptr},
                 {"homed", nullptr},    {"moving", status && status->moving},
                 {"error", error}};
  if (status) entry["homed"] = status->homed;
  entry["slot"] = nullptr;
  if (!status || !status->homed) return entry;
  entry["position"] = status->position;
  if (axis.has_slots())
    entry["slot"] = std::get<std::string>(rigs::position_at(axis, status->position));
  return entry;
}

}  // namespace

class RigMonitor::WatchedRig final : public rigs::Rig {
 public:
  WatchedRig(std::unique_ptr<Rig> rig, RigMonitor& monitor)
      : rig_(std::move(rig)), monitor_(monitor) {
    monitor_.update([info = rig_->info()](State& state) { state.info = info; });
    note_health();
    if (rig_->axes() == nullptr) return;
    rig_->axes()->attend(&monitor_.attendant_);
    rig_->axes()->watch([this](const std::vector<rigs::AxisState>& states) {
      monitor_.note_axes(states);
      note_health();
    });
  }

  ~WatchedRig() override {
    rig_.reset();
    monitor_.update([](State& state) {
      state.error = state.fault();
      state.info.reset();
      state.exposure.reset();
      state.health.clear();
      state.picture = std::make_shared<drivers::Picture>();
      state.exposed = false;
    });
  }

  rigs::RigInfo info() const override { return rig_->info(); }
  drivers::Clock& clock() override { return rig_->clock(); }
  std::vector<rigs::DeviceHealth> device_health() const override { return rig_->device_health(); }
  rigs::Axes* axes() override { return rig_->axes(); }
  void name_next_frames(std::uint64_t name) override { rig_->name_next_frames(name); }
  void while_exposing(const std::function<void()>& check) override { rig_->while_exposing(check); }
  void set_regions_of_interest(const std::vector<drivers::Region>& regions) override {
    rig_->set_regions_of_interest(regions);
  }

  void show(const drivers::Picture& picture) override {
    call("show", [&] { rig_->show(picture); });
    const auto shown = std::make_shared<drivers::Picture>(picture);
    monitor_.update([&](State& state) { state.picture = shown; });
  }

  io::Seconds set_exposure(io::Seconds exposure) override {
    call("set_exposure", [&] { exposure = rig_->set_exposure(exposure); });
    monitor_.update([&](State& state) { state.exposure = exposure; });
    return exposure;
  }

  void expose() override {
    call("expose", [&] { rig_->expose(); });
    monitor_.update([](State& state) { state.exposed = true; });
  }

  drivers::Frame read_out() override {
    drivers::Frame frame;
    call("read_out", [&] { frame = rig_->read_out(); });
    const bool complete = frame.status == drivers::FrameStatus::kComplete;
    bool due = false;
    monitor_.update([&](State& state) {
      state.exposed = false;
      if (!state.exposure && frame.exposure.count() > 0) state.exposure = frame.exposure;
      ++(complete ? state.frames : state.incomplete_frames);
      due = Clock::now() - state.snapshot_taken > kSnapshotInterval;
    });
    if (complete && due) monitor_.keep(frame);
    return frame;
  }

  void reconnect() override {
    call("reconnect", [&] { rig_->reconnect(); });
    monitor_.update([](State& state) {
      state.exposed = false;
      ++state.reconnections;
    });
  }

 private:
  void call(const char* name, const std::function<void()>& work) {
    monitor_.during(name, [&] {
      try {
        work();
      } catch (...) {
        note_health();
        throw;
      }
      note_health();
    });
  }

  void note_health() {
    monitor_.update([health = rig_->device_health()](State& state) { state.health = health; });
  }

  std::unique_ptr<Rig> rig_;
  RigMonitor& monitor_;
};

std::unique_ptr<rigs::Rig> RigMonitor::watch(
    const std::function<std::unique_ptr<rigs::Rig>()>& open) {
  std::unique_ptr<rigs::Rig> rig;
  during(kOpenCall, [&] { rig = open(); });
  return std::make_unique<WatchedRig>(std::move(rig), *this);
}

void RigMonitor::during(const char* name, const std::function<void()>& call) {
  const auto end_call = [this](const char* error) {
    update([&](State& state) {
      state.call.clear();
      state.error = error;
    });
  };
  update([&](State& state) {
    state.call = name;
    state.call_began = Clock::now();
  });
  try {
    call();
  } catch (const io::InputError& error) {
    // A refused exposure or picture leaves an open device as good as it was.
    end_call(name == kOpenCall ? error.what() : "");
    throw;
  } catch (const std::exception& error) {
    end_call(error.what());
    throw;
  }
  end_call("");
}

void RigMonitor::keep(const drivers::Frame& frame) {
  auto snapshot = std::make_shared<Snapshot>(Snapshot{frame});
  update([&](State& state) {
    snapshot->full_scale_dn = (1 << state.info->camera.bit_depth) - 1;
    snapshot->number = state.frames;
    snapshot->time = io::unix_time();
    state.snapshot = std::move(snapshot);
    state.snapshot_taken = Clock::now();
  });
}

void RigMonitor::note_axes(const std::vector<rigs::AxisState>& axes) {
  io::Json described = io::Json::array();
  for (const rigs::AxisState& axis : axes) described.push_back(describe_axis(axis));
  update([&](State& state) { state.axes = std::move(described); });
}

bool RigMonitor::unsettled() const {
  const State now = state();
  return now.exposed || !now.fault().empty();
}

bool RigMonitor::has_lost_device() const {
  return std::ranges::any_of(state().health, is_lost_for_frames);
}

bool RigMonitor::simulated() const {
  const State now = state();
  return now.info && now.info->simulated;
}

std::shared_ptr<const drivers::Picture> RigMonitor::picture() const { return state().picture; }

std::shared_ptr<const Snapshot> RigMonitor::snapshot() const { return state().snapshot; }

io::Json RigMonitor::status() const {
  const State now = state();
  const io::Seconds waited = now.call.empty() ? io::Seconds(0) : Clock::now() - now.call_began;
  const auto condition = [&] {
    if (now.call == kOpenCall) return "opening";
    if (waited > kStalledAfter + now.exposure.value_or(io::Seconds(0))) return "stalled";
    if (!now.fault().empty()) return "error";
    return now.info ? "open" : "closed";
  };
  io::Json status = {{"state", condition()},
                     {"call", now.call},
                     {"call_s", waited.count()},
                     {"error", now.fault()},
                     {"health", io::Json::array()},
                     {"axes", now.axes},
                     {"frames", now.frames},
                     {"incomplete_frames", now.incomplete_frames},
                     {"reconnections", now.reconnections},
                     {"display", nullptr},
                     {"camera", nullptr}};
  if (!now.info) return status;
  for (const rigs::DeviceHealth& device : now.health) {
    status["health"].push_back({{"name", device.name}, {"error", device.fault}});
  }
  const auto& [simulated, display, camera] = *now.info;
  status["display"] = {{"name", display.name},
                       {"width_px", display.width_px},
                       {"height_px", display.height_px},
                       {"refresh_hz", display.refresh_hz},
                       {"blank", now.picture->rgb.empty()}};
  status["camera"] = {{"model", camera.model},
                      {"serial", camera.serial},
                      {"width_px", camera.region.width},
                      {"height_px", camera.region.height},
                      {"left_px", camera.region.left},
                      {"top_px", camera.region.top},
                      {"binning", camera.binning},
                      {"bit_depth", camera.bit_depth},
                      {"gain_db", camera.gain_db},
                      {"exposure_ms", now.exposure ? io::Json(io::to_ms(*now.exposure)) : nullptr}};
  return status;
}

std::string RigMonitor::State::fault() const {
  const auto lost = std::ranges::find_if(health, is_lost_for_frames);
  return lost == health.end() ? error : lost->fault;
}

void RigMonitor::update(const std::function<void(State&)>& change) {
  const std::scoped_lock lock(mutex_);
  change(state_);
}

RigMonitor::State RigMonitor::state() const {
  const std::scoped_lock lock(mutex_);
  return state_;
}

}  // namespace metarig::daemon
