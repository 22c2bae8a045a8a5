#include "calibration/offline/afterglow.h"

#include "calibration/frames/plane.h"
#include "io/error.h"

namespace metarig::calibration {

// Medians throughout, so that a few frames out of order, or clipped, change nothing.
void require_no_afterglow(const std::vector<double>& frame_lights,
                          const std::vector<ListedPattern>& patterns,
                          const std::filesystem::path& folder) {
  constexpr double kMostTrace = 0.03;
  // With more, the frames are of other pictures.
  constexpr double kWholeFrame = 0.5;
  const auto is_short_dark = [&](std::size_t index) {
    return patterns[index].use == ListedPattern::Use::kDark &&
           patterns[index].dose.refresh_periods == 1;
  };
  std::vector<float> darks;
  for (std::size_t i = 0; i < patterns.size(); ++i) {
    if (is_short_dark(i)) darks.push_back(frame_lights[i]);
  }
  // The light of a frame that follows a bright picture, against that picture's in the same time.
  std::vector<float> before;
  for (std::size_t i = 1; i < patterns.size(); ++i) {
    if (is_short_dark(i))
      before.push_back(frame_lights[i - 1] / patterns[i - 1].dose.refresh_periods);
  }
  const std::span<const float> after(darks.end() - std::ssize(before), darks.end());
  const double clear_step = quantile(before, 0.8) / 4;
  std::vector<float> slopes;
  for (std::size_t i = 0; i < before.size(); ++i) {
    for (std::size_t j = 0; j < before.size(); ++j) {
      const double step = before[i] - before[j];
      if (step > clear_step) slopes.push_back((after[i] - after[j]) / step);
    }
  }
  if (slopes.empty()) return;
  const double trace = quantile(slopes, 0.5);
  if (trace < kMostTrace || trace > kWholeFrame || quantile(slopes, 0.2) < trace / 4) return;
  throw io::Error(
      "{}: each frame holds a trace of the picture before, of about {:.0f} %. The display has an "
      "afterglow or the camera lags: wait longer after each change, and take the frames again",
      folder.string(), 100 * trace);
}

}  // namespace metarig::calibration
