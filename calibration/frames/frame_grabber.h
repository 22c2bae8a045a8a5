#pragma once

#include <functional>

#include "calibration/frames/repeat_watch.h"
#include "calibration/results/timing.h"
#include "rigs/rig.h"

namespace metarig::calibration {

struct FrameCounts {
  int frames = 0;  // all that were read, discarded ones too
  int retakes = 0;
  int reconnections = 0;
  int replayed = 0;  // of `frames`, those that a journal had
};

// The most that fit in `duration`, but at least one.
int whole_periods_in(io::Seconds duration, io::Seconds refresh_period);

class FrameJournal;

// Gets whole frames of the right picture out of a rig that lags, queues, drops and disconnects.
// It leaves the display blank.
class FrameGrabber {
 public:
  // `heartbeat` is called for every frame and while waiting, and may throw to stop the work.
  FrameGrabber(rigs::Rig& rig, std::function<void()> heartbeat);
  ~FrameGrabber();
  FrameGrabber(const FrameGrabber&) = delete;
  FrameGrabber& operator=(const FrameGrabber&) = delete;

  void set_timing(const Timing& timing);
  void show(const drivers::Picture& picture);
  // The only way to set an exposure, as pulsed light beats against any other length.
  // take() then gives the mean of so many frames.
  void expose_for(int refresh_periods, int frames = 1);
  // Lowers the camera's own limit on a frame's exposure.
  void limit_frames_to(io::Seconds exposure);
  // From now on frames come from `journal` while it has them, and then go into it. May be null.
  void keep_journal(FrameJournal* journal) { journal_ = journal; }
  // From now on some of the journal's frames are taken again, and take() throws BenchChanged if
  // they differ. Until the timing is known, a frame may be unsettled and so cannot be repeated.
  void compare_with_journal() { compares_ = true; }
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
  // On the rig's clock since construction, with the time that replayed frames once took.
  io::Seconds elapsed() const { return rig_.clock().now() - began_ + replayed_time_; }

 private:
  drivers::Frame journaled(bool settled, const drivers::Picture* next,
                           const std::function<drivers::Frame()>& live);
  void compare_if_due(const RawPixels& stored);
  drivers::Frame take_new(const drivers::Picture* next);
  drivers::Frame take_mean(const drivers::Picture* next);
  drivers::Frame take_one(const drivers::Picture* next);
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
  int frames_to_average_ = 1;
  RepeatWatch repeat_watch_;
  bool noise_free_ = false;
  FrameJournal* journal_ = nullptr;
  bool compares_ = false;
  drivers::Picture compared_picture_;
  io::Seconds began_;
  io::Seconds replayed_time_{};
};

}  // namespace metarig::calibration
