#include "calibration/frames/frame_grabber.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "calibration/frames/frame_journal.h"
#include "drivers/device_error.h"
#include "io/seed.h"
#include "io/storage/hash.h"
#include "io/system/vectorise.h"

namespace metarig::calibration {
namespace {

constexpr int kMaxIncompleteInARow = 30;
constexpr io::Seconds kReconnectionPatience{120};
constexpr io::Seconds kReconnectionInterval{0.5};
constexpr double kMostExposureError = 0.02;

METARIG_VECTORISED void add_frame(std::span<const std::uint16_t> pixels, std::span<float> sums) {
  for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += pixels[i];
}

// Halves go to the even neighbour, so that rounding has no bias.
METARIG_VECTORISED void store_mean(std::span<const float> sums, int count,
                                   std::span<std::uint16_t> pixels) {
  for (std::size_t i = 0; i < sums.size(); ++i) {
    pixels[i] = static_cast<std::int32_t>(std::nearbyint(sums[i] / static_cast<float>(count)));
  }
}

}  // namespace

int whole_periods_in(io::Seconds duration, io::Seconds refresh_period) {
  constexpr double kRounding = 1e-6;
  return std::max(static_cast<int>(duration / refresh_period + kRounding), 1);
}

FrameGrabber::FrameGrabber(rigs::Rig& rig, std::function<void()> heartbeat)
    : rig_(rig),
      heartbeat_(std::move(heartbeat)),
      refresh_period_(1 / rig.info().display.refresh_hz),
      max_exposure_(rig.info().camera.max_exposure),
      began_(rig.clock().now()) {
  with_recovery([&] { put_on_display({}); });
  rig_.while_exposing(heartbeat_);
}

FrameGrabber::~FrameGrabber() {
  try {
    rig_.while_exposing({});
    rig_.show({});
  } catch (const std::exception& error) {
    spdlog::warn("could not blank the display: {}", error.what());
  }
}

void FrameGrabber::set_timing(const Timing& timing) {
  timing_ = timing;
  frames_with_old_picture_ = std::min(frames_with_old_picture_, timing.queued_frames);
  frames_with_old_exposure_ = std::min(frames_with_old_exposure_, timing.exposure_lag_frames);
}

void FrameGrabber::put_on_display(const drivers::Picture& picture) {
  rig_.show(picture);
  picture_ = picture;
  shown_at_ = rig_.clock().now();
  frames_with_old_picture_ = timing_.queued_frames;
}

void FrameGrabber::show(const drivers::Picture& picture) {
  if (picture != picture_) with_recovery([&] { put_on_display(picture); });
}

int FrameGrabber::periods_in(io::Seconds duration) const {
  return whole_periods_in(std::min(duration, max_exposure_), refresh_period_);
}

void FrameGrabber::limit_frames_to(io::Seconds exposure) {
  max_exposure_ = std::min(max_exposure_, exposure);
}

void FrameGrabber::expose_for(int refresh_periods, int frames) {
  frames_to_average_ = frames;
  if (refresh_periods == periods_) return;
  const io::Seconds asked = refresh_periods * refresh_period_;
  with_recovery([&] { exposure_ = rig_.set_exposure(asked); });
  if (std::abs(exposure_ / asked - 1) > kMostExposureError) {
    spdlog::warn(
        "the camera was asked for {:.4g} ms and exposes for {:.4g}; state its limit as "
        "camera.max_exposure_s",
        io::to_ms(asked), io::to_ms(exposure_));
  }
  periods_ = refresh_periods;
  frames_with_old_exposure_ = timing_.exposure_lag_frames;
}

void FrameGrabber::wait(io::Seconds duration) {
  if (journal_ == nullptr || !journal_->is_replaying()) rig_.clock().sleep(duration);
  frames_with_old_picture_ = timing_.queued_frames;
}

drivers::Frame FrameGrabber::expose_and_read(const drivers::Picture* next) {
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

drivers::Frame FrameGrabber::take(const drivers::Picture* next) {
  return journaled(true, next, [&] { return take_mean(next); });
}

drivers::Frame FrameGrabber::journaled(bool settled, const drivers::Picture* next,
                                       const std::function<drivers::Frame()>& live) {
  if (journal_ == nullptr) return live();
  std::uint64_t request = io::derive_seed(
      0, io::sha256(io::bytes_of(std::span(picture_.rgb.data(), picture_.rgb.size()))));
  for (const int part : {picture_.top, picture_.left, periods_, settled ? frames_to_average_ : 0}) {
    request = io::derive_seed(request, part);
  }
  if (std::optional<FrameJournal::Entry> entry = journal_->replay(request)) {
    heartbeat_();
    counts_.frames += entry->frames;
    counts_.replayed += entry->frames;
    replayed_time_ += entry->time;
    if (settled) compare_if_due(entry->pixels);
    if (next != nullptr) show(*next);
    return {.pixels = std::move(entry->pixels), .exposure = exposure_};
  }
  // What an unsettled frame shows depends on those before it, which were only replayed.
  if (!settled) journal_->drop_rest();
  const int frames_before = counts_.frames;
  const io::Seconds start = rig_.clock().now();
  drivers::Frame frame = live();
  journal_->record(request,
                   {frame.pixels, counts_.frames - frames_before, rig_.clock().now() - start});
  return frame;
}

void FrameGrabber::compare_if_due(const RawPixels& stored) {
  const bool news = !picture_.rgb.empty() && picture_ != compared_picture_;
  if (!compares_ || !news || !journal_->wants_comparison()) return;
  compared_picture_ = picture_;
  journal_->compare(stored, take_mean(nullptr).pixels);
}

// Rounded to whole DN, the mean is a raw frame like any other. That adds 1/12 DN² of noise.
drivers::Frame FrameGrabber::take_mean(const drivers::Picture* next) {
  if (frames_to_average_ == 1) return take_new(next);
  drivers::Frame frame;
  std::vector<float> sums;
  for (int taken = 1; taken <= frames_to_average_; ++taken) {
    frame = take_new(taken == frames_to_average_ ? next : nullptr);
    sums.resize(frame.pixels.size());
    add_frame(frame.pixels, sums);
  }
  store_mean(sums, frames_to_average_, frame.pixels);
  return frame;
}

// A camera whose frames go on repeating is a simulation without noise, or else is frozen, which
// the steps that use its frames find out.
drivers::Frame FrameGrabber::take_new(const drivers::Picture* next) {
  constexpr int kMostRepeats = 3;
  const std::optional<drivers::Picture> wanted = next ? std::optional(picture_) : std::nullopt;
  for (int repeats = 0;; ++repeats) {
    drivers::Frame frame = take_one(next);
    if (!repeat_watch_.repeats(frame.pixels)) {
      counts_.retakes += repeats;
      return frame;
    }
    noise_free_ |= repeats == kMostRepeats;
    if (noise_free_) return frame;
    if (wanted) show(*wanted);
  }
}

drivers::Frame FrameGrabber::take_one(const drivers::Picture* next) {
  // A retake must bring back this picture after `next` has replaced it.
  const std::optional<drivers::Picture> wanted = next ? std::optional(picture_) : std::nullopt;
  return first_whole_frame([&] {
    if (wanted && *wanted != picture_) put_on_display(*wanted);
    rig_.clock().sleep(shown_at_ + timing_.settle - rig_.clock().now());
    while (frames_with_old_picture_ > 0 || frames_with_old_exposure_ > 0) expose_and_read(nullptr);
    return expose_and_read(next);
  });
}

drivers::Frame FrameGrabber::take_unsettled() {
  return journaled(false, nullptr,
                   [&] { return first_whole_frame([&] { return expose_and_read(nullptr); }); });
}

drivers::Frame FrameGrabber::first_whole_frame(const std::function<drivers::Frame()>& attempt) {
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

void FrameGrabber::with_recovery(const std::function<void()>& call) {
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
