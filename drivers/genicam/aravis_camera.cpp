#include "drivers/genicam/aravis_camera.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <tuple>

#include "drivers/clock.h"
#include "drivers/genicam/connection.h"
#include "drivers/genicam/usb.h"
#include "drivers/supervised.h"

namespace metarig::drivers {
namespace {

class AravisCamera final : public Camera {
 public:
  explicit AravisCamera(const CameraOptions& options)
      : options_(options), connection_("the camera", options.timeout) {
    try {
      connect(std::nullopt);
    } catch (const DeviceError&) {
      recover(std::min(kStaleControl, options.reconnect_timeout), std::nullopt);
    }
  }

  CameraInfo info() const override { return info_; }

  io::Seconds set_exposure(io::Seconds exposure) override {
    exposure_ = connection_.call("set its exposure", {}, [exposure](CameraConnection& camera) {
      return camera.set_exposure(exposure);
    });
    return exposure_;
  }

  void expose() override {
    ++sequence_;
    triggered_ = clock_.now();
    connection_.call("take the trigger", options_.trigger_latency + exposure_,
                     [](CameraConnection& camera) { camera.expose(); });
  }

  Frame read_out() override {
    Frame frame = connection_.call("deliver a frame", options_.timeout,
                                   [](CameraConnection& camera) { return camera.read_out(); });
    frame.sequence = sequence_;
    frame.timestamp = triggered_;
    return frame;
  }

  void reopen() override { recover(options_.reconnect_timeout, exposure_); }

 private:
  // A GigE camera stays with a killed program until its heartbeat, of 3 s, runs out.
  static constexpr io::Seconds kStaleControl{4};
  // Discovery, and fetching the camera's description of its features.
  static constexpr io::Seconds kOpening{10};
  static constexpr io::Seconds kRetryPeriod{0.5};

  void connect(std::optional<io::Seconds> exposure) {
    connection_.open(kOpening, options_);
    // From now on, only this very camera will do.
    std::tie(info_, options_.serial, exposure_) =
        connection_.call("set its exposure", {}, [exposure](CameraConnection& camera) {
          if (exposure) camera.set_exposure(*exposure);
          return std::tuple(camera.info(), camera.identity(), camera.exposure());
        });
  }

  // `exposure` is the one to restore, if the camera has been open before.
  void recover(io::Seconds patience, std::optional<io::Seconds> exposure) {
    connection_.close();
    if (options_.transport == Transport::kUsb3) reset_if_present(exposure.has_value());
    const io::Seconds deadline = clock_.now() + patience;
    while (true) {
      try {
        return connect(exposure);
      } catch (const DeviceError& error) {
        if (clock_.now() >= deadline) throw;
        spdlog::debug("{}; trying again", error.what());
      }
      if (options_.transport == Transport::kUsb3) {
        wait_for_usb_arrival(kRetryPeriod);
      } else {
        clock_.sleep(kRetryPeriod);
      }
    }
  }

  // A wedged camera looks like a sound one until asked for a frame, so each is reset.
  void reset_if_present(bool ours) const {
    try {
      DeviceThread thread([] {}, options_.timeout);
      thread.run(
          [serial = options_.serial, ours] { reset_usb_camera(find_usb_camera(serial), ours); },
          kOpening);
    } catch (const DeviceError& error) {
      spdlog::debug("{}", error.what());
    }
  }

  CameraOptions options_;
  SteadyClock clock_;
  Supervised<CameraConnection> connection_;
  CameraInfo info_;
  io::Seconds exposure_{};
  io::Seconds triggered_{};
  std::uint64_t sequence_ = 0;
};

}  // namespace

std::unique_ptr<Camera> open_aravis_camera(const CameraOptions& options) {
  return std::make_unique<AravisCamera>(options);
}

}  // namespace metarig::drivers
