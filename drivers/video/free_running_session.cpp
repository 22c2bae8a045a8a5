#include "drivers/video/free_running_session.h"

#include <algorithm>
#include <utility>

#include "drivers/device_error.h"
#include "drivers/device_rules.h"
#include "drivers/exposure_timing.h"

namespace metarig::drivers {

FreeRunningSession::FreeRunningSession(const CameraOptions& options) : options_(options) {
  if (options.binning != 1) {
    throw SettingRefused("a camera on \"{}\" cannot be binned; set camera.binning = 1",
                         options.protocol);
  }
}

void FreeRunningSession::start(std::unique_ptr<VideoCapture> capture, CameraInfo info) {
  capture_ = std::move(capture);
  info_ = std::move(info);
  info_.region = options_.region.value_or(Region{0, 0, options_.width_px, options_.height_px});
  // OpenCV cannot be interrupted while it waits for the first frames.
  set_exposure(std::clamp(io::Seconds(1e-3), info_.min_exposure, info_.max_exposure));
  const std::optional<VideoFrame> first = capture_->read(options_.timeout);
  if (!first) throw DeviceError("the camera sends no frames; is another program using it?");
  if (first->pixels.shape() != io::Shape{options_.height_px, options_.width_px}) {
    throw SettingRefused(
        "the camera sends {}×{} pixels, not {}×{}; give one of its own sizes in camera.width_px "
        "and "
        "camera.height_px",
        first->pixels.extent(1), first->pixels.extent(0), options_.width_px, options_.height_px);
  }
  frame_period_ = io::Seconds(1 / std::max(capture_->get(VideoCapture::Property::kFrameRate), 1.0));
  buffer_count_ = static_cast<int>(capture_->get(VideoCapture::Property::kBufferCount));
}

io::Seconds FreeRunningSession::set_exposure(io::Seconds exposure) {
  // The frame being read out, and the one being exposed. A guess, as no standard says.
  constexpr int kExposureLagFrames = 2;
  const io::Seconds found = write_exposure(exposure);
  if (found != exposure_) {
    longest_under_way_ = std::max(longest_under_way_, found);
    exposure_changed_ = clock_.now();
    frames_with_old_exposure_ = kExposureLagFrames;
    exposure_ = found;
  }
  require_exposure_kept(exposure, found);
  return found;
}

void FreeRunningSession::start_exposure() {
  asked_ = last_frame_ = clock_.now();
  frames_since_asked_ = hasty_frames_ = 0;
  fresh_.reset();
}

bool FreeRunningSession::await_exposure(io::Seconds patience) {
  std::optional<VideoFrame> frame = capture_->read(patience);
  if (!frame) {
    require_present();
    if (clock_.now() < last_frame_ + longest_under_way_ + options_.timeout) return false;
    throw DeviceError("no frame came from the camera within {:g} s of its exposure",
                      options_.timeout.count());
  }
  last_frame_ = clock_.now();
  if (!is_fresh(*frame)) return false;
  longest_under_way_ = exposure_;
  fresh_ = std::move(frame);
  return true;
}

bool FreeRunningSession::is_fresh(const VideoFrame& frame) {
  ++frames_since_asked_;
  const bool timed =
      frame.arrived && *frame.arrived > io::Seconds() && *frame.arrived <= clock_.now();
  // Without a time, any frame in the queue may be old, and so may the two behind them.
  if (!timed) return frames_since_asked_ > buffer_count_ + 2;

  const io::Seconds arrived = *frame.arrived;
  if (frames_with_old_exposure_ > 0) {
    frames_with_old_exposure_ -= arrived > exposure_changed_ ? 1 : 0;
    last_arrival_ = arrived;
    return false;
  }
  return keeps_pace(arrived) && arrived - frame_period_ - exposure_ >= asked_;
}

// Frames that follow each other more closely than their exposure have not had it.
bool FreeRunningSession::keeps_pace(io::Seconds arrived) {
  constexpr int kMostHastyFrames = 4;
  constexpr io::Seconds kJitter{5e-3};
  const io::Seconds gap = arrived - std::exchange(last_arrival_, arrived);
  hasty_frames_ = gap + kJitter < 0.9 * exposure_ ? hasty_frames_ + 1 : 0;
  if (hasty_frames_ > kMostHastyFrames) throw_mistimed_exposure(exposure_, gap);
  return hasty_frames_ == 0;
}

Frame FreeRunningSession::read_out() {
  if (!fresh_) throw DeviceError("no frame came, as none was exposed");
  return {.pixels = cropped(std::exchange(fresh_, std::nullopt)->pixels, info_.region),
          .exposure = exposure_};
}

}  // namespace metarig::drivers
