#pragma once

#include <optional>
#include <string>

#include "calibration/capture/band_checker.h"
#include "calibration/capture/frame_checker.h"
#include "calibration/capture/image_spool.h"
#include "calibration/capture/journal.h"
#include "calibration/frames/frame_grabber.h"
#include "calibration/offline/kept_frames.h"
#include "calibration/options.h"

namespace metarig::calibration {

// Shows images and journals their features, for as long as one calibration holds. Each frame is
// read out while the next image settles, and is examined and stored on another thread.
class Recorder {
 public:
  struct Parts {
    rigs::Rig& rig;
    FrameGrabber& photographer;  // its released name
    const ImageSpool& images;
    Journal& journal;
    const optics::Layout& layout;
    const CaptureOptions& options;
    std::uint64_t seed;
    FrameKeeper* keeper = nullptr;
    // The display has been blank, so the first image needs no frame before it.
    bool starts_blank = false;
  };

  Recorder(const Parts& parts, const Calibration& calibration, int calibration_number,
           const Drift& drift);
  ~Recorder();
  Recorder(const Recorder&) = delete;
  Recorder& operator=(const Recorder&) = delete;

  // Goes on until all images are stored, frames stop matching for no known cause, or drift passes
  // its limits, in which case it returns which. Throws NeedsAttention for a blank or frozen
  // display, and for frames that go on arriving in part.
  //
  // `vouched_for` is an image that failed to match just before the rig passed a check. The fault
  // then lies with the twin, so its frame is stored unless it is blank or the image before.
  std::string record(std::optional<int> vouched_for);

  // Frames that were taken again for showing the wrong image.
  int stale_frames() const { return stale_frames_; }

 private:
  bool record_until_doubt();
  bool retake(int index, bool vouched_for);
  drivers::Frame take(int index, int attempt, const drivers::Picture* next);
  Stimulus stimulus(int index) const { return encoder_.encode(parts_.images.image(index)); }
  void examine(const drivers::Frame& frame, const Stimulus& shown, const Stimulus& before);
  bool store(bool matched = true);
  std::string expiry() const;

  Parts parts_;
  FrameGrabber& grabber_;
  const Calibration& calibration_;
  int calibration_number_;
  ImageEncoder encoder_;
  Extractor extractor_;
  FrameChecker checker_;
  BandChecker band_checker_;
  std::vector<drivers::Region> regions_;
  Drift drift_;
  int stale_frames_ = 0;

  // Of the frame last examined.
  RawPixels raw_;  // only for the keeper
  Plane light_;
  FrameCheck evidence_;
  std::optional<Tear> tear_;
  Plane features_;
};

}  // namespace metarig::calibration
