#include "daemon/live/rig_monitor.h"

#include <utility>

#include "io/error.h"

namespace metarig::daemon {
namespace {

constexpr std::chrono::milliseconds kSnapshotInterval{150};
// Beyond the exposure.
constexpr io::Seconds kStalledAfter{2};
constexpr const char* kOpenCall = "open";

}  // namespace

class RigMonitor::WatchedRig final : public rigs::Rig {
 public:
  WatchedRig(std::unique_ptr<Rig> rig, RigMonitor& monitor)
      : rig_(std::move(rig)), monitor_(monitor) {
    monitor_.update([info = rig_->info()](State& state) { state.info = info; });
  }

  ~WatchedRig() override {
    rig_.reset();
    monitor_.update([](State& state) {
      state.info.reset();
      state.exposure.reset();
      state.blank = true;
      state.exposed = false;
    });
  }

  rigs::RigInfo info() const override { return rig_->info(); }
  drivers::Clock& clock() override { return rig_->clock(); }
  void name_next_frames(std::uint64_t name) override { rig_->name_next_frames(name); }
  void while_exposing(const std::function<void()>& check) override { rig_->while_exposing(check); }
  void set_regions_of_interest(const std::vector<drivers::Region>& regions) override {
    rig_->set_regions_of_interest(regions);
  }

  void show(const drivers::Picture& picture) override {
    monitor_.during("show", [&] { rig_->show(picture); });
    monitor_.update([&](State& state) { state.blank = picture.rgb.empty(); });
  }

  io::Seconds set_exposure(io::Seconds exposure) override {
    monitor_.during("set_exposure", [&] { exposure = rig_->set_exposure(exposure); });
    monitor_.update([&](State& state) { state.exposure = exposure; });
    return exposure;
  }

  void expose() override {
    monitor_.during("expose", [&] { rig_->expose(); });
    monitor_.update([](State& state) { state.exposed = true; });
  }

  drivers::Frame read_out() override {
    drivers::Frame frame;
    monitor_.during("read_out", [&] { frame = rig_->read_out(); });
    const bool complete = frame.status == drivers::FrameStatus::kComplete;
    bool due = false;
    monitor_.update([&](State& state) {
      state.exposed = false;
      ++(complete ? state.frames : state.incomplete_frames);
      due = Clock::now() - state.snapshot_taken > kSnapshotInterval;
    });
    if (complete && due) monitor_.keep(frame);
    return frame;
  }

  void reconnect() override {
    monitor_.during("reconnect", [&] { rig_->reconnect(); });
    monitor_.update([](State& state) {
      state.exposed = false;
      ++state.reconnections;
    });
  }

 private:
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
    state.snapshot = std::move(snapshot);
    state.snapshot_taken = Clock::now();
  });
}

void RigMonitor::set_tiles(io::Json tiles) {
  const std::scoped_lock lock(mutex_);
  tiles_ = std::move(tiles);
}

io::Json RigMonitor::tiles() const {
  const std::scoped_lock lock(mutex_);
  return tiles_;
}

bool RigMonitor::unsettled() const {
  const State now = state();
  return now.exposed || !now.error.empty();
}

bool RigMonitor::simulated() const {
  const State now = state();
  return now.info && now.info->simulated;
}

bool RigMonitor::display_blank() const { return state().blank; }

std::shared_ptr<const Snapshot> RigMonitor::snapshot() const { return state().snapshot; }

io::Json RigMonitor::status() const {
  const State now = state();
  const io::Seconds waited = now.call.empty() ? io::Seconds(0) : Clock::now() - now.call_began;
  const auto condition = [&] {
    if (now.call == kOpenCall) return "opening";
    if (waited > kStalledAfter + now.exposure.value_or(io::Seconds(0))) return "stalled";
    if (!now.error.empty()) return "error";
    return now.info ? "open" : "closed";
  };
  io::Json status = {{"state", condition()},
                     {"call", now.call},
                     {"call_s", waited.count()},
                     {"error", now.error},
                     {"frames", now.frames},
                     {"incomplete_frames", now.incomplete_frames},
                     {"reconnections", now.reconnections},
                     {"display", nullptr},
                     {"camera", nullptr}};
  if (!now.info) return status;
  const auto& [simulated, display, camera] = *now.info;
  status["display"] = {{"name", display.name},
                       {"width_px", display.width_px},
                       {"height_px", display.height_px},
                       {"refresh_hz", display.refresh_hz},
                       {"blank", now.blank}};
  status["camera"] = {{"model", camera.model},
                      {"serial", camera.serial},
                      {"width_px", camera.region.width},
                      {"height_px", camera.region.height},
                      {"bit_depth", camera.bit_depth},
                      {"gain_db", camera.gain_db},
                      {"exposure_ms", now.exposure ? io::Json(io::to_ms(*now.exposure)) : nullptr}};
  return status;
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
