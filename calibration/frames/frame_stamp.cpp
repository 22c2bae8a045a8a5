#include "calibration/frames/frame_stamp.h"

namespace metarig::calibration {
namespace {

// A frame as it is seen from one corner. `inwards` and `along` are 1 or -1.
struct Corner {
  Plane& frame;
  int inwards;
  int along;

  float& at(int row, int column) const {
    return frame(inwards > 0 ? row : frame.extent(0) - 1 - row,
                 along > 0 ? column : frame.extent(1) - 1 - column);
  }

  // How many pixels at the start of `row` are not like those of the `clean` row.
  int stamp_length(int row, int clean) const {
    constexpr int kNoisePixels = 128;
    // A stamp starts within the first, and its ordinary values come in runs shorter than the
    // second.
    constexpr int kLatestStart = 4;
    constexpr int kLongestGap = 16;
    constexpr double kNoiseSigmas = 8;
    std::vector<float> steps(std::min(frame.extent(1), kNoisePixels));
    for (int x = 0; x < std::ssize(steps); ++x) steps[x] = at(clean, x) - at(clean + 1, x);
    const double noise = std::sqrt(optics::dot(steps, steps) / std::ssize(steps));
    int length = 0;
    for (int x = 0;
         x < std::min(frame.extent(1), length == 0 ? kLatestStart : length + kLongestGap); ++x) {
      // Light may well double from one row to the next.
      const double usual = kNoiseSigmas * noise + std::abs(at(clean, x)) * 0.9 + 1;
      if (std::abs(at(row, x) - at(clean, x)) > usual) length = x + 1;
    }
    return length;
  }

  int remove_stamp() const {
    const bool two_rows = frame.extent(0) > 3 && stamp_length(0, 2) > 0 && stamp_length(1, 2) > 0;
    int stamped = 0;
    for (int row = two_rows ? 1 : 0; row >= 0; --row) {
      const int length = stamp_length(row, row + 1);
      for (int x = 0; x < length; ++x) at(row, x) = at(row + 1, x);
      stamped += length;
    }
    return stamped;
  }
};

}  // namespace

int remove_stamp(Plane& frame) {
  if (frame.extent(0) < 3) return 0;
  int stamped = 0;
  for (const int inwards : {1, -1}) {
    for (const int along : {1, -1}) stamped += Corner{frame, inwards, along}.remove_stamp();
  }
  return stamped;
}

}  // namespace metarig::calibration
