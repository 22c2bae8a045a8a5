#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "calibration/capture/extractor.h"
#include "calibration/frames/frame_grabber.h"
#include "calibration/options.h"
#include "io/progress.h"

namespace metarig::calibration {

struct LiveFeatures {
  io::Array<float> features;  // n × K × H × W
  // The images whose frames differed from the twin's prediction, although the rig passed a check.
  std::vector<int> unmatched;
  int frames = 0;
  io::Seconds duration{};  // on the rig's clock
  Plane first_frame;       // raw, in DN; only when asked for
};

// Sends batch after batch of images through a rig, and examines every frame as capture() does.
// The rig is checked before the first batch, and its drift is followed from one to the next. The
// display is blank in between. After any error, make a new one.
class LiveCapture {
 public:
  LiveCapture(optics::Mask mask, std::filesystem::path calibration_file,
              const CaptureOptions& options,
              const std::function<std::shared_ptr<rigs::Rig>(const optics::Mask&)>& open_rig,
              io::Progress progress);

  // `images` is n × 3 × height × width. A simulated rig draws its noise from `seed`. Throws
  // NeedsAttention when the calibration has expired.
  LiveFeatures features(const io::Array<std::uint8_t>& images, std::uint64_t seed,
                        bool keep_first_frame = false);

  const optics::Mask& mask() const { return mask_; }
  bool simulated() const { return calibration_.simulated; }

 private:
  Drift checked_drift(std::uint64_t seed);
  [[noreturn]] void expire(const std::string& cause) const;

  optics::Mask mask_;
  std::filesystem::path calibration_file_;
  CaptureOptions options_;
  io::Progress progress_;
  Calibration calibration_;
  optics::Layout layout_;
  std::shared_ptr<rigs::Rig> rig_;
  std::function<void()> report_;
  FrameGrabber grabber_;
  std::optional<Drift> drift_;  // nothing while the rig is in doubt
};

}  // namespace metarig::calibration
