#pragma once

#include <functional>

#include "calibration/capture/frame_checker.h"

namespace metarig::calibration {

// Tells which of a list of images each stored frame shows, by the twin's prediction of its pilots,
// and follows the drift from frame to frame.
class FrameIdentifier {
 public:
  // An image's light: 3 × height × width. Asked only for indices from 0 to `count` - 1.
  using ImageAt = std::function<io::Array<float>(int index)>;

  FrameIdentifier(const Calibration& calibration, const optics::Layout& layout, ImageAt image_at,
                  int count);

  // The image in a corrected frame, or kNoPicture. Of images that look alike, it is `expected`.
  int identify(const Plane& light, int expected);

  const Drift& drift() const { return drift_; }
  // Of the last frame: how much it holds of the image before the one expected.
  const Estimate& previous_share() const { return evidence_.previous_share; }

 private:
  bool shows(const Plane& light, int index);
  double share_of_other(const Plane& light, int index, int other);

  FrameChecker checker_;
  ImageAt image_at_;
  int count_;
  Drift drift_;
  bool locked_on_ = false;
  FrameCheck evidence_;
};

}  // namespace metarig::calibration
