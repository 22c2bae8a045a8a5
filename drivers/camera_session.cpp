#include "drivers/camera_session.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <tuple>

#include "drivers/clock.h"
#include "drivers/device_rules.h"
#include "drivers/supervised.h"

namespace metarig::drivers {
namespace {

struct OpenSession {
  OpenSession(const SessionSource& source, const CameraOptions& options)
      : session(source.connect(options)) {}

  CameraSession* operator->() const { return session.get(); }

  std::unique_ptr<CameraSession> session;
};

class SupervisedCamera final : public Camera {
 public:
  SupervisedCamera(const CameraOptions& options, SessionSource source)
      : options_(options), source_(std::move(source)), session_("the camera", options.timeout) {
    try {
      connect(std::nullopt);
    } catch (const DeviceError&) {
      recover(std::min(kStaleControl, options.reconnect_timeout), std::nullopt);
    }
  }

  CameraInfo info() const override { return info_; }

  io::Seconds set_exposure(io::Seconds exposure) override {
    require_possible_exposure(exposure, info_);
    exposure_ = session_.call("set its exposure", {}, [exposure](OpenSession& camera) {
      return camera->set_exposure(exposure);
    });
    return exposure_;
  }

  void while_exposing(const std::function<void()>& check) override { check_ = check; }

  void expose() override {
    triggered_ = clock_.now();
    session_.call("take the trigger", {}, [](OpenSession& camera) { camera->start_exposure(); });
    const auto await = [](OpenSession& camera) { return camera->await_exposure(kCheckPeriod); };
    while (!session_.call("end its exposure", kCheckPeriod + exposure_, await)) {
      if (check_) check_();
    }
  }

  Frame read_out() override {
    Frame frame = session_.call("deliver a frame", options_.timeout + exposure_,
                                [](OpenSession& camera) { return camera->read_out(); });
    if (frame.stamped_by_camera) {
      // A camera's counter and clock restart when it is plugged in again.
      if (!origin_) origin_ = {sequence_ + 1 - frame.sequence, triggered_ - frame.timestamp};
      frame.sequence += origin_->sequence;
      frame.timestamp += origin_->time;
    } else {
      frame.sequence = sequence_ + 1;
      frame.timestamp = triggered_;
    }
    sequence_ = frame.sequence;
    return frame;
  }

  void reopen() override { recover(options_.reconnect_timeout, exposure_); }

 private:
  // A GigE camera stays with a killed program until its heartbeat, of 3 s, runs out.
  static constexpr io::Seconds kStaleControl{4};
  // Discovery, and fetching the camera's description of its features.
  static constexpr io::Seconds kOpening{10};
  static constexpr io::Seconds kRetryPeriod{0.5};
  static constexpr io::Seconds kCheckPeriod{0.1};

  struct Origin {
    std::uint64_t sequence = 0;
    io::Seconds time{};
  };

  void connect(std::optional<io::Seconds> exposure) {
    session_.open(kOpening, source_, options_);
    origin_.reset();
    // From now on, only this very camera will do.
    std::tie(info_, options_.serial, exposure_) =
        session_.call("set its exposure", {}, [exposure](OpenSession& camera) {
          if (exposure) camera->set_exposure(*exposure);
          return std::tuple(camera->info(), camera->identity(), camera->exposure());
        });
  }

  // `exposure` is the one to restore, if the camera has been open before.
  void recover(io::Seconds patience, std::optional<io::Seconds> exposure) {
    session_.close();
    if (source_.reset) reset_if_present(exposure.has_value());
    const io::Seconds deadline = clock_.now() + patience;
    while (true) {
      try {
        return connect(exposure);
      } catch (const DeviceError& error) {
        if (clock_.now() >= deadline) throw;
        spdlog::debug("{}; trying again", error.what());
      }
      source_.await_return ? source_.await_return(kRetryPeriod) : clock_.sleep(kRetryPeriod);
    }
  }

  // A wedged camera looks like a sound one until asked for a frame, so each is reset.
  void reset_if_present(bool ours) const {
    try {
      DeviceThread thread([] {}, options_.timeout);
      thread.run([reset = source_.reset, options = options_, ours] { reset(options, ours); },
                 kOpening);
    } catch (const DeviceError& error) {
      spdlog::debug("{}", error.what());
    }
  }

  CameraOptions options_;
  SessionSource source_;
  SteadyClock clock_;
  Supervised<OpenSession> session_;
  std::function<void()> check_;
  CameraInfo info_;
  io::Seconds exposure_{};
  io::Seconds triggered_{};
  std::uint64_t sequence_ = 0;
  std::optional<Origin> origin_;
};

}  // namespace

std::unique_ptr<Camera> supervise_camera(const CameraOptions& options, SessionSource source) {
  return std::make_unique<SupervisedCamera>(options, std::move(source));
}

}  // namespace metarig::drivers
