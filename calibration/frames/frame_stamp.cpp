#include "calibration/frames/frame_stamp.h"

namespace metarig::calibration {
namespace {

// `inwards` and `along` are 1 or -1.
int remove_corner_stamp(Plane& frame, int inwards, int along) {
  constexpr int kLongestStamp = 128;
  // A stamp starts within the first, and its ordinary values come in runs shorter than the second.
  constexpr int kLatestStart = 4;
  constexpr int kLongestGap = 16;
  constexpr double kNoiseSigmas = 8;
  const int length = std::min(frame.extent(1), kLongestStamp);
  const auto at = [&](int row, int column) -> float& {
    return frame(inwards > 0 ? row : frame.extent(0) - 1 - row,
                 along > 0 ? column : frame.extent(1) - 1 - column);
  };
  std::vector<float> steps(length);
  for (int x = 0; x < length; ++x) steps[x] = at(1, x) - at(2, x);
  const double noise = std::sqrt(optics::dot(steps, steps) / length);
  int stamped = 0;
  for (int x = 0; x < std::min(length, stamped == 0 ? kLatestStart : stamped + kLongestGap); ++x) {
    // Light may well double from one row to the next.
    const double usual = kNoiseSigmas * noise + std::abs(at(1, x)) * 0.9 + 1;
    if (std::abs(at(0, x) - at(1, x)) > usual) stamped = x + 1;
  }
  for (int x = 0; x < stamped; ++x) at(0, x) = at(1, x);
  return stamped;
}

}  // namespace

int remove_stamp(Plane& frame) {
  if (frame.extent(0) < 3) return 0;
  int stamped = 0;
  for (const int inwards : {1, -1}) {
    for (const int along : {1, -1}) stamped += remove_corner_stamp(frame, inwards, along);
  }
  return stamped;
}

}  // namespace metarig::calibration
