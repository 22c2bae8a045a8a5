#pragma once

#include <optional>
#include <vector>

#include "calibration/capture/extractor.h"
#include "calibration/twin/tile_filter.h"

namespace metarig::calibration {

// Rows of a frame that do not show the image, although others do.
struct Tear {
  enum class Content { kNoLight, kImageBefore, kOther };

  int first_row = 0;
  int last_row = 0;
  Content content = Content::kOther;
};

// A camera sends a frame row by row, and may lose some or leave old ones in its buffer. So every
// band of rows from which features are read is compared with the twin's prediction, in as few
// tiles as reach them all.
class BandChecker {
 public:
  BandChecker(const Calibration& calibration, const optics::Layout& layout);

  // `light` is a corrected frame. Both images are 3 × height × width.
  std::optional<Tear> examine(const Plane& light, const Drift& drift, const io::Array<float>& image,
                              const io::Array<float>& previous_image);

 private:
  struct BandSums;

  void predict(const io::Array<float>& image, std::vector<float>& tiles);
  std::optional<Tear::Content> judge(const BandSums& band, double usual_dn) const;

  double band_px_;
  std::vector<TileOffset> tiles_;
  std::vector<Point> points_;
  std::vector<int> band_of_point_;
  TileFilter filter_;
  TileFilter::Workspace workspace_;
  Sampler sampler_;
  SampleNoise noise_;
  double white_dn_ = 0;

  // The image last examined is usually the next one's previous image.
  io::Array<float> last_image_;
  std::vector<float> expected_;
  std::vector<float> before_;
  std::vector<float> seen_;
};

}  // namespace metarig::calibration
