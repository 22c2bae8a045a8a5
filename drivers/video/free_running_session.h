#pragma once

#include <memory>
#include <optional>

#include "drivers/camera_session.h"
#include "drivers/clock.h"
#include "drivers/video/video_capture.h"

namespace metarig::drivers {

// A session with a camera that takes frames all the time. In place of a trigger, it drops frames
// until one comes whose whole exposure began after it was asked for.
class FreeRunningSession : public CameraSession {
 public:
  const CameraInfo& info() const final { return info_; }
  const std::string& identity() const final { return info_.serial; }

  io::Seconds exposure() const final { return exposure_; }
  io::Seconds set_exposure(io::Seconds exposure) final;
  void start_exposure() final;
  bool await_exposure(io::Seconds patience) final;
  Frame read_out() final;

 protected:
  explicit FreeRunningSession(const CameraOptions& options);

  // Ends the constructor of a subclass, once the camera is set up. It fills in `info`'s region.
  void start(std::unique_ptr<VideoCapture> capture, CameraInfo info);

  // Returns the exposure read back.
  virtual io::Seconds write_exposure(io::Seconds exposure) = 0;
  // Throws DeviceError if the camera has gone.
  virtual void require_present() const {}

  const CameraOptions& options() const { return options_; }

 private:
  bool is_fresh(const VideoFrame& frame);
  bool keeps_pace(io::Seconds arrived);

  CameraOptions options_;
  SteadyClock clock_;
  std::unique_ptr<VideoCapture> capture_;
  CameraInfo info_;
  io::Seconds frame_period_{};  // at short exposures; a read-out takes no longer
  int buffer_count_ = 0;

  io::Seconds exposure_{};
  io::Seconds longest_under_way_{};  // of the exposures that frames may still have
  io::Seconds exposure_changed_{};
  int frames_with_old_exposure_ = 0;

  io::Seconds asked_{};
  io::Seconds last_frame_{};
  int frames_since_asked_ = 0;
  io::Seconds last_arrival_{};
  int hasty_frames_ = 0;
  std::optional<VideoFrame> fresh_;
};

}  // namespace metarig::drivers
