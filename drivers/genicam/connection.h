#pragma once

#include <arv.h>

#include <optional>

#include "drivers/camera.h"
#include "drivers/camera_options.h"
#include "drivers/camera_session.h"
#include "drivers/clock.h"
#include "drivers/genicam/camera_setup.h"
#include "drivers/genicam/device.h"
#include "drivers/genicam/features.h"
#include "drivers/genicam/frame_stream.h"
#include "drivers/genicam/glib.h"

namespace metarig::drivers {

// A session with a USB3 Vision or GigE Vision camera, which takes a frame on each trigger.
class CameraConnection final : public CameraSession {
 public:
  explicit CameraConnection(const CameraOptions& options);
  ~CameraConnection() override;

  const CameraInfo& info() const override { return setup_.info; }
  const std::string& identity() const override;

  io::Seconds exposure() const override { return exposure_; }
  io::Seconds set_exposure(io::Seconds exposure) override;
  void start_exposure() override;
  bool await_exposure(io::Seconds patience) override;
  // Both of those.
  void expose();
  Frame read_out() override;

 private:
  // The wait for a camera to be done with an exposure that nobody wants.
  struct Clearing {
    io::Seconds deadline{};
    io::Seconds next_probe{};
    std::optional<io::Seconds> last_frame;
  };

  bool is_still_ours() const;
  void execute(const std::string& command);
  void trigger();
  void start_clearing();
  void go_on_clearing(Clearing& clearing, io::Seconds patience);

  CameraOptions options_;
  SteadyClock clock_;
  GenicamDevice device_;
  Features features_;
  CameraSetup setup_;
  FrameStream stream_;
  io::Seconds exposure_{};
  std::optional<io::Seconds> exposure_ends_;  // until its frame is read
  std::optional<Clearing> clearing_;
  std::optional<Frame> early_frame_;
};

}  // namespace metarig::drivers
