#pragma once

#include <functional>

#include "calibration/timing.h"
#include "rigs/rig.h"

namespace metarig::calibration {

struct FrameCounts {
  int frames = 0;  // all that were read, discarded ones too
  int retakes = 0;
  int reconnections = 0;
};

// Gets whole frames of the right picture out of a rig that lags, queues, drops and disconnects.
// It leaves the display blank.
class Photographer {
 public:
  // `heartbeat` is called for every frame and while waiting, and may throw to stop the work.
  Photographer(rigs::Rig& rig, std::function<void()> heartbeat);
  ~Photographer();
  Photographer(const Photographer&) = delete;
  Photographer& operator=(const Photographer&) = delete;

  void set_timing(const Timing& timing);
  void show(const drivers::Picture& picture);
  // The only way to set an exposure, as pulsed light beats against any other length.
  void expose_for(int refresh_periods);
  // Lets time pass, and then distrusts the frames that the camera may hold.
  void wait(io::Seconds duration);

  // A frame of the picture and exposure last set. `next` is shown while it is read out.
  drivers::Frame take(const drivers::Picture* next = nullptr);
  // The next whole frame, whatever it shows.
  drivers::Frame take_unsettled();

  io::Seconds exposure() const { return exposure_; }
  // How long the last frame really took from its trigger to the end of its exposure.
  io::Seconds time_exposing() const { return time_exposing_; }
  io::Seconds refresh_period() const { return refresh_period_; }
  // The most that fit in `duration` and in the camera's range, but at least one.
  int periods_in(io::Seconds duration) const;
  const FrameCounts& counts() const { return counts_; }

 private:
  drivers::Frame expose_and_read(const drivers::Picture* next);
  drivers::Frame first_whole_frame(const std::function<drivers::Frame()>& attempt);
  void with_recovery(const std::function<void()>& call);
  void put_on_display(const drivers::Picture& picture);

  rigs::Rig& rig_;
  std::function<void()> heartbeat_;
  io::Seconds refresh_period_;
  io::Seconds max_exposure_;
  Timing timing_;
  FrameCounts counts_;

  drivers::Picture picture_;
  io::Seconds shown_at_{};
  int periods_ = 0;
  io::Seconds exposure_{};
  io::Seconds time_exposing_{};
  int frames_with_old_picture_ = 0;
  int frames_with_old_exposure_ = 0;
};

}  // namespace metarig::calibration
