#pragma once

#include <cstdint>
#include <vector>

#include "calibration/capture/extractor.h"
#include "calibration/twin/tile_filter.h"

namespace metarig::calibration {

// The share of the image before that a frame may hold. It leaves room for the estimate's error
// under the promised 1 %.
inline constexpr double kMostOfPrevious = 0.006;

// What one frame says of itself.
struct FrameCheck {
  // The drift that would explain it, and that estimate's noise.
  Drift drift;
  double brightness_sigma = 0;
  double shift_sigma_px = 0;
  // How much of the image before is still in it.
  Estimate previous_share;
  // Whether it shows the image that it should, under the drift assumed.
  bool matches = false;
};

// Where a tile is compared. It takes in the image's edges, which show a shift even when the image
// is featureless.
inline ReadGrid checked_grid(const optics::Layer& layer) {
  return {{-2, 1, layer.image_height + 4}, {-2, 1, layer.image_width + 4}};
}

// The pilot tiles show a copy of the image. Comparing them with the twin's prediction proves each
// frame fresh and measures drift, at no cost in frames. A mask without pilots lends other tiles.
class FrameChecker {
 public:
  FrameChecker(const Calibration& calibration, const optics::Layout& layout);

  // `light` is a corrected frame. Both images are 3 × height × width.
  FrameCheck examine(const Plane& light, const Drift& assumed, const io::Array<float>& image,
                     const io::Array<float>& previous_image);

  // Of one call of examine(). An FFT of n points counts as 2 n log₂ n.
  std::int64_t macs() const;

 private:
  Plane predict(const io::Array<float>& image);

  std::vector<TileOffset> tiles_;
  ReadGrid grid_;
  TileFilter filter_;
  TileFilter::Workspace workspace_;
  Sampler sampler_;
  SampleNoise noise_;
  Geometry geometry_;
  int upscale_;
  double white_dn_ = 0;
};

}  // namespace metarig::calibration
