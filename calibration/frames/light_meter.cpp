#include "calibration/frames/light_meter.h"

#include <algorithm>

namespace metarig::calibration {
namespace {

template <typename Combine>
std::vector<float> reduce_blocks(const RawPixels& frame, Combine combine) {
  const int across = frame.extent(1) / LightMeter::kBlock;
  std::vector<float> blocks;
  std::vector<int> strip(frame.extent(1));
  for (int top = 0; top + LightMeter::kBlock <= frame.extent(0); top += LightMeter::kBlock) {
    std::ranges::fill(strip, 0);
    for (int y = top; y < top + LightMeter::kBlock; ++y) {
      std::ranges::transform(strip, frame.slice(y), strip.begin(), combine);
    }
    for (int block = 0; block < across; ++block) {
      const auto first = strip.begin() + block * LightMeter::kBlock;
      blocks.push_back(std::accumulate(first, first + LightMeter::kBlock, 0, combine));
    }
  }
  return blocks;
}

}  // namespace

std::vector<float> block_means(const RawPixels& frame) {
  std::vector<float> blocks = reduce_blocks(frame, std::plus<int>());
  for (float& block : blocks) block /= LightMeter::kBlock * LightMeter::kBlock;
  return blocks;
}

LightMeter::LightMeter(const RawPixels& dark, const RawPixels& lit, double full_scale_dn)
    : dark_(block_means(dark)), weights_(dark_.size()) {
  constexpr double kHeadroom = 0.45;
  const std::vector<float> peaks = reduce_blocks(lit, [](int a, int b) { return std::max(a, b); });
  std::vector<float> pattern = block_means(lit);
  add_scaled(pattern, dark_, -1);

  std::vector<float> unclipped;
  for (std::size_t i = 0; i < pattern.size(); ++i) {
    if (peaks[i] < kHeadroom * full_scale_dn) unclipped.push_back(pattern[i]);
  }
  const double mean = mean_of(unclipped);
  const double energy = variance_of(unclipped) * (unclipped.size() - 1.0);
  usable_ = energy > 0;
  for (std::size_t i = 0; usable_ && i < pattern.size(); ++i) {
    if (peaks[i] < kHeadroom * full_scale_dn) weights_[i] = (pattern[i] - mean) / energy;
  }
}

double LightMeter::read(const RawPixels& frame) const {
  std::vector<float> light = block_means(frame);
  add_scaled(light, dark_, -1);
  return std::inner_product(light.begin(), light.end(), weights_.begin(), 0.0);
}

}  // namespace metarig::calibration
