#include "calibration/offline/frame_identifier.h"

#include "calibration/offline/frame_order.h"

namespace metarig::calibration {

FrameIdentifier::FrameIdentifier(const Calibration& calibration, const optics::Layout& layout,
                                 ImageAt image_at, int count)
    : checker_(calibration, layout), image_at_(std::move(image_at)), count_(count) {}

double FrameIdentifier::share_of_other(const Plane& light, int index, int other) {
  if (other < 0 || other >= count_) return 0;
  const Estimate share =
      checker_.examine(light, drift_, image_at_(index), image_at_(other)).previous_share;
  return share.value - 2 * share.sigma;
}

// The bench may have moved or dimmed since its calibration, or in a pause between two frames.
bool FrameIdentifier::shows(const Plane& light, int index) {
  constexpr int kLockOnSteps = 8;
  constexpr double kSteadyRate = 0.05;
  constexpr double kLargestTrace = 0.15;
  const double largest_change = locked_on_ ? 1.3 : 3;
  const io::Array<float> image = image_at_(index);
  const io::Array<float> before = index > 0 ? image_at_(index - 1) : image;
  evidence_ = checker_.examine(light, drift_, image, before);
  const bool steady = locked_on_ && evidence_.matches;
  for (int step = 0; !steady && step < kLockOnSteps; ++step) {
    const double change = evidence_.drift.brightness / drift_.brightness;
    if (!(change < largest_change && change > 1 / largest_change)) return false;
    evidence_ = checker_.examine(light, evidence_.drift, image, before);
  }
  const auto [share, sigma] = evidence_.previous_share;
  if (!evidence_.matches || share > kLargestTrace + 2 * sigma ||
      share_of_other(light, index, index + 1) > 0.5) {
    return false;
  }
  drift_ = drift_.towards(evidence_.drift, steady ? kSteadyRate : 1);
  locked_on_ = true;
  return true;
}

int FrameIdentifier::identify(const Plane& light, int expected) {
  int best = std::min(expected, count_ - 1);
  if (shows(light, best)) return best;
  // From the nearest outwards, each image that fits better takes over. All near ones are tried.
  constexpr int kNearSteps = 16;
  constexpr double kNearlyAll = 0.95;
  const int start = best;
  for (int step = 1; step < 2 * count_; ++step) {
    const int other = start + (step % 2 == 1 ? (step + 1) / 2 : -step / 2);
    const bool better = share_of_other(light, best, other) > 0.5;
    if (better) best = other;
    const bool worth_a_look = step == kNearSteps || (better && step > kNearSteps);
    if (worth_a_look && share_of_other(light, start, best) > kNearlyAll && shows(light, best))
      return best;
  }
  return best != start && shows(light, best) ? best : kNoPicture;
}

}  // namespace metarig::calibration
