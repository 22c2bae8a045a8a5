#include "calibration/psf_image/levels.h"

#include <bit>

#include "calibration/frames/frame_stamp.h"
#include "calibration/psf_image/hot_pixels.h"

namespace metarig::calibration {
namespace {

// A PSF may cover most of a frame, so the frame's median will not do.
Estimate darkest_level(const Plane& plane) {
  constexpr int kBlock = 16;
  std::vector<Estimate> blocks;
  std::vector<float> values;
  for (int top = 0; top + kBlock <= plane.extent(0); top += kBlock) {
    for (int left = 0; left + kBlock <= plane.extent(1); left += kBlock) {
      values.clear();
      for (int y = top; y < top + kBlock; ++y) {
        values.insert(values.end(), &plane(y, left), &plane(y, left) + kBlock);
      }
      blocks.push_back({mean_of(values), std::sqrt(variance_of(values))});
    }
  }
  // Blocks that are dark by chance would bias it, so all that are as dark within the noise count.
  std::ranges::sort(blocks, {}, &Estimate::value);
  const Estimate dark = blocks[blocks.size() / 8];
  const auto end =
      std::ranges::upper_bound(blocks, dark.value + 4 * dark.sigma / kBlock, {}, &Estimate::value);
  std::vector<float> sigmas;
  for (auto block = blocks.begin(); block != end; ++block) sigmas.push_back(block->sigma);
  return {blocks[sigmas.size() / 2].value, quantile(sigmas, 0.5)};
}

void find_bit_depth(std::span<const float> values, FrameLevels& levels) {
  // Point Grey's cameras can write a time stamp and their settings into the first pixels.
  constexpr std::size_t kStampPixels = 40;
  unsigned ever_set = 0;
  for (const float value : values.subspan(kStampPixels)) {
    if (value < 0 || value > 65535 || value != std::floor(value)) return;
    ever_set |= static_cast<unsigned>(value);
  }
  const int padding = std::countr_zero(ever_set) / 2 * 2;
  const int used = std::max(8, (static_cast<int>(std::bit_width(ever_set)) + 1) / 2 * 2);
  if (levels.bit_depth) {
    levels.left_justified = ever_set >> *levels.bit_depth != 0;
  } else {
    levels.left_justified = padding >= 2 && padding <= 8 && used > 8;
    levels.bit_depth = levels.left_justified ? 16 - padding : used;
  }
}

// A sensor may saturate a little under its top value, which a heap of equal values then shows.
int count_clipped(const io::Array<float>& frame, const FrameLevels& levels) {
  constexpr double kLowestSaturation = 0.9;
  constexpr int kLeastHeap = 4;
  if (!levels.bit_depth) return 0;
  const int step = levels.left_justified ? 1 << (16 - *levels.bit_depth) : 1;
  const double top = ((1 << *levels.bit_depth) - 1.0) * step;
  const std::size_t pixels = frame.size() / frame.extent(0);
  int at_peak = 0;
  for (std::size_t pixel = 0; pixel < pixels; ++pixel) {
    bool any = false;
    for (std::size_t i = pixel; i < frame.size(); i += pixels) any |= frame[i] == levels.peak;
    at_peak += any;
  }
  const bool saturated = levels.peak >= kLowestSaturation * top && at_peak >= kLeastHeap;
  return levels.peak >= top || saturated ? at_peak : 0;
}

}  // namespace

FrameLevels measure_levels(const io::Array<float>& frame, std::optional<int> bit_depth) {
  FrameLevels levels{.bit_depth = bit_depth, .peak = std::ranges::max(frame)};
  find_bit_depth(frame, levels);
  levels.clipped_pixels = count_clipped(frame, levels);
  for (int plane = 0; plane < frame.extent(0); ++plane) {
    const Estimate dark = darkest_level(plane_of(frame, plane));
    levels.background += dark.value / frame.extent(0);
    levels.noise += dark.sigma / frame.extent(0);
  }
  return levels;
}

Blemishes remove_blemishes(io::Array<float>& frame) {
  Blemishes found;
  for (int index = 0; index < frame.extent(0); ++index) {
    Plane plane = plane_of(frame, index);
    const int stamped = remove_stamp(plane);
    const Estimate background = darkest_level(plane);
    // A PSF with no noise was computed, and every pixel of it is meant.
    if (background.sigma == 0) continue;
    found.stamp_pixels = std::max(found.stamp_pixels, stamped);
    found.hot_pixels += remove_hot_pixels(plane, background);
    std::ranges::copy(plane, frame.slice(index).begin());
  }
  return found;
}

io::Array<float> above_background(io::Array<float> frame) {
  for (int plane = 0; plane < frame.extent(0); ++plane) {
    const double background = darkest_level(plane_of(frame, plane)).value;
    for (float& value : frame.slice(plane)) value -= background;
  }
  return frame;
}

}  // namespace metarig::calibration
