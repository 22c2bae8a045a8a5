#include "daemon/live/rig_host.h"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <algorithm>

#include "daemon/live/tile_overlay.h"
#include "drivers/device_error.h"
#include "io/error.h"

namespace metarig::daemon {
namespace {

constexpr io::Seconds kReopeningPause{10};
constexpr io::Seconds kReconnectionPause{1};

// What the axes are, and not where they go.
io::Json axes_without_positions(const pipeline::RigSetup& setup) {
  io::Json axes = setup.settings.to_json().value("axes", io::Json::object());
  for (const rigs::AxisOptions& axis : setup.backend.axes) {
    axes[axis.name].erase(axis.has_slots() ? "slot" : axis.key("position"));
  }
  return axes;
}

std::string device_settings(const pipeline::RigSetup& setup) {
  io::Json settings = setup.settings.to_json();
  for (const char* table : {"layout", "design", "calibration", "capture"}) settings.erase(table);
  settings["axes"] = axes_without_positions(setup);
  return io::to_text(settings);
}

bool display_lost(const rigs::Rig& rig) {
  return std::ranges::any_of(rig.device_health(), [](const rigs::DeviceHealth& device) {
    return device.name == "display" && device.lost();
  });
}

}  // namespace

RigHost::RigHost(pipeline::RigSetup own, RigMonitor& monitor)
    : own_(std::move(own)), physical_(!own_.backend.devices.empty()), monitor_(monitor) {
  std::vector<rigs::AxisState> unasked;
  unasked.reserve(own_.backend.axes.size());
  for (const rigs::AxisOptions& axis : own_.backend.axes) unasked.push_back({axis});
  monitor_.note_axes(unasked);
}

void RigHost::require_own_devices(const pipeline::RigSetup& setup) const {
  // Whoever may queue jobs may not thereby widen the limits.
  if (physical_ && axes_without_positions(setup) != axes_without_positions(own_)) {
    throw io::InputError(
        "{}: a job may say where the axes go, but it cannot change [axes] otherwise. Change the "
        "rig "
        "file, and start the daemon again",
        setup.file.string());
  }
  if (setup.backend.devices == own_.backend.devices) return;
  throw io::InputError("{}: the job names the devices [{}], but this daemon holds [{}]",
                       setup.file.string(), fmt::join(setup.backend.devices, ", "),
                       fmt::join(own_.backend.devices, ", "));
}

rigs::Rig& RigHost::lend(const pipeline::RigSetup& setup, const optics::Mask* mask) {
  open(setup, mask, !physical_);
  return *rig_;
}

rigs::Rig& RigHost::take_by_hand(const pipeline::RigSetup& setup, const optics::Mask* mask) {
  const bool new_mask = mask != nullptr && (!mask_ || mask_->id() != mask->id());
  const std::optional<optics::Mask> chosen = new_mask ? *mask : mask_;
  open(setup, chosen ? &*chosen : nullptr, new_mask && !physical_);
  if (last_exposure_ && !monitor_.exposure()) {
    const drivers::CameraInfo camera = rig_->info().camera;
    rig_->set_exposure(std::clamp(*last_exposure_, camera.min_exposure, camera.max_exposure));
  }
  try {
    if (monitor_.view().held() && monitor_.display_blank()) rig_->show(*held_picture_);
  } catch (const io::InputError&) {
    // The rig file now has a smaller display, which must not keep new patterns from being shown.
    hold_picture({});
  }
  return *rig_;
}

void RigHost::open(const pipeline::RigSetup& setup, const optics::Mask* mask, bool afresh) {
  require_own_devices(setup);
  const std::string settings = device_settings(setup);
  if (afresh || settings != opened_with_ || monitor_.unsettled()) close();
  mask_ = mask != nullptr ? std::optional(*mask) : std::nullopt;
  if (!rig_) {
    rig_ = monitor_.watch([&] { return setup.backend.open(mask_ ? &*mask_ : nullptr); });
    restore_simulated_axes(setup);
  }
  opened_with_ = settings;
  monitor_.view().set_mask(
      mask_ ? mask_->id() : "",
      mask_ ? nominal_tiles(mask_->layout, setup.bench, rig_->info().camera) : io::Json::array());
}

void RigHost::restore_simulated_axes(const pipeline::RigSetup& setup) {
  if (physical_ || rig_->axes() == nullptr) return;
  for (const rigs::AxisOptions& axis : setup.backend.axes) {
    const auto left = simulated_positions_.find(axis.name);
    if (left == simulated_positions_.end() || axis.position || axis.driver == "manual") continue;
    const double position = std::clamp(left->second, axis.min, axis.max);
    if (rig_->axes()->read(axis.name, {}) != position) rig_->axes()->move(axis.name, position, {});
  }
  rig_->axes()->poll();
}

// A knob may turn an axis, and a cable may come back. One that is silent holds up the live view.
void RigHost::poll_axes() {
  constexpr io::Seconds kUsualPause{1};
  if (rig_->axes() == nullptr || std::chrono::steady_clock::now() < next_axis_poll_) return;
  rig_->axes()->poll();
  const bool troubled = std::ranges::any_of(
      rig_->axes()->states(), [](const rigs::AxisState& axis) { return !axis.error.empty(); });
  next_axis_poll_ = std::chrono::steady_clock::now() + (troubled ? kReopeningPause : kUsualPause);
}

void RigHost::hold_picture(io::Seconds duration) {
  held_picture_ = monitor_.picture();
  monitor_.view().hold(duration);
}

void RigHost::tend(bool has_viewers) {
  if (monitor_.unsettled() && !monitor_.has_lost_device()) close();
  const Moment now = std::chrono::steady_clock::now();
  try {
    if (!rig_ && physical_ && now >= next_opening_) take_by_hand(own_, nullptr);
    if (!rig_) return;
    const bool held = monitor_.view().held();
    // Blanking comes first, since it must not wait for a camera that stays away.
    if (!held && !monitor_.display_blank() && !display_lost(*rig_)) rig_->show({});
    if (monitor_.has_lost_device()) {
      if (now < next_reconnection_) return;
      reopen_lost_devices(held);
    }
    poll_axes();
    if (held && has_viewers) rig_->grab();
    last_complaint_.clear();
  } catch (const std::exception& error) {
    const bool may_come_back =
        monitor_.has_lost_device() && dynamic_cast<const drivers::DeviceError*>(&error) != nullptr;
    if (error.what() != last_complaint_) {
      spdlog::warn("{}: {}", may_come_back ? "a device is lost" : "the rig is closed",
                   error.what());
    }
    last_complaint_ = error.what();
    if (may_come_back) {
      next_reconnection_ = std::chrono::steady_clock::now() + kReconnectionPause;
      failed_at_ = rig_->clock().now();
    } else {
      next_opening_ = std::chrono::steady_clock::now() + kReopeningPause;
      close();
    }
  }
}

void RigHost::reopen_lost_devices(bool held) {
  // A real clock has passed this moment already; a virtual one passes only when it is asked to.
  rig_->clock().sleep(failed_at_ + kReconnectionPause - rig_->clock().now());
  const std::shared_ptr<const drivers::Picture> picture = monitor_.picture();
  rig_->reconnect();
  rig_->show(held ? *picture : drivers::Picture());
}

void RigHost::close() {
  if (const auto exposure = monitor_.exposure()) last_exposure_ = exposure;
  if (rig_ && rig_->axes() != nullptr && !physical_) {
    for (const rigs::AxisState& axis : rig_->axes()->states()) {
      if (axis.status) simulated_positions_[axis.options.name] = axis.status->position;
    }
  }
  rig_.reset();
  next_reconnection_ = {};
  failed_at_ = {};
}

}  // namespace metarig::daemon
