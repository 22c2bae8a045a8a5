#include "calibration/photographer.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <optional>

#include "drivers/device_error.h"

namespace metarig::calibration {
namespace {

constexpr int kMaxIncompleteInARow = 30;
constexpr io::Seconds kReconnectionPatience{120};
constexpr io::Seconds kReconnectionInterval{0.5};

}  // namespace

Photographer::Photographer(rigs::Rig& rig, std::function<void()> heartbeat)
    : rig_(rig),
      heartbeat_(std::move(heartbeat)),
      refresh_period_(1 / rig.info().display.refresh_hz),
      max_exposure_(rig.info().camera.max_exposure) {
  with_recovery([&] { put_on_display({}); });
}

Photographer::~Photographer() {
  try {
    rig_.show({});
  } catch (const std::exception& error) {
    spdlog::warn("could not blank the display: {}", error.what());
  }
}

void Photographer::set_timing(const Timing& timing) {
  timing_ = timing;
  frames_with_old_picture_ = std::min(frames_with_old_picture_, timing.queued_frames);
  frames_with_old_exposure_ = std::min(frames_with_old_exposure_, timing.exposure_lag_frames);
}

void Photographer::put_on_display(const drivers::Picture& picture) {
  rig_.show(picture);
  picture_ = picture;
  shown_at_ = rig_.clock().now();
  frames_with_old_picture_ = timing_.queued_frames;
}

void Photographer::show(const drivers::Picture& picture) {
  if (picture != picture_) with_recovery([&] { put_on_display(picture); });
}

int Photographer::periods_in(io::Seconds duration) const {
  constexpr double kRounding = 1e-6;
  return std::max(static_cast<int>(std::min(duration, max_exposure_) / refresh_period_ + kRounding),
                  1);
}

void Photographer::expose_for(int refresh_periods) {
  if (refresh_periods == periods_) return;
  with_recovery([&] { exposure_ = rig_.set_exposure(refresh_periods * refresh_period_); });
  periods_ = refresh_periods;
  frames_with_old_exposure_ = timing_.exposure_lag_frames;
}

void Photographer::wait(io::Seconds duration) {
  rig_.clock().sleep(duration);
  frames_with_old_picture_ = timing_.queued_frames;
}

drivers::Frame Photographer::expose_and_read(const drivers::Picture* next) {
  heartbeat_();
  const io::Seconds triggered = rig_.clock().now();
  rig_.expose();
  time_exposing_ = rig_.clock().now() - triggered;
  frames_with_old_picture_ = std::max(frames_with_old_picture_ - 1, 0);
  frames_with_old_exposure_ = std::max(frames_with_old_exposure_ - 1, 0);
  if (next != nullptr) put_on_display(*next);
  ++counts_.frames;
  return rig_.read_out();
}

drivers::Frame Photographer::take(const drivers::Picture* next) {
  // A retake must bring back this picture after `next` has replaced it.
  const std::optional<drivers::Picture> wanted = next ? std::optional(picture_) : std::nullopt;
  return first_whole_frame([&] {
    if (wanted && *wanted != picture_) put_on_display(*wanted);
    rig_.clock().sleep(shown_at_ + timing_.settle - rig_.clock().now());
    while (frames_with_old_picture_ > 0 || frames_with_old_exposure_ > 0) expose_and_read(nullptr);
    return expose_and_read(next);
  });
}

drivers::Frame Photographer::take_unsettled() {
  return first_whole_frame([&] { return expose_and_read(nullptr); });
}

drivers::Frame Photographer::first_whole_frame(const std::function<drivers::Frame()>& attempt) {
  for (int tries = 0; tries < kMaxIncompleteInARow; ++tries) {
    drivers::Frame frame;
    with_recovery([&] { frame = attempt(); });
    if (frame.status == drivers::FrameStatus::kComplete) return frame;
    ++counts_.retakes;
  }
  throw io::NeedsAttention(
      "{} frames in a row arrived incomplete; check the camera's cable and run `metarig doctor`",
      kMaxIncompleteInARow);
}

void Photographer::with_recovery(const std::function<void()>& call) {
  std::optional<io::Seconds> lost_at;
  for (;;) {
    try {
      if (lost_at) {
        rig_.reconnect();
        put_on_display(drivers::Picture(picture_));
        frames_with_old_exposure_ = timing_.exposure_lag_frames;
        ++counts_.reconnections;
      }
      return call();
    } catch (const drivers::DeviceError& error) {
      if (!lost_at) {
        spdlog::warn("{}; reconnecting", error.what());
        lost_at = rig_.clock().now();
      } else if (rig_.clock().now() - *lost_at > kReconnectionPatience) {
        throw io::NeedsAttention("the device has not come back in {:.0f} s: {}",
                                 kReconnectionPatience.count(), error.what());
      }
      heartbeat_();
      rig_.clock().sleep(kReconnectionInterval);
    }
  }
}

}  // namespace metarig::calibration
