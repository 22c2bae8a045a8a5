#include "calibration/psf_image/wide_tiles.h"

namespace metarig::calibration {
namespace {

// Pixels that touch, and the box around them.
struct LitPatch {
  Point first;
  Point last;
  double light = 0;

  Point centre() const { return (first + last) * 0.5; }
  Point size() const { return last - first + Point{1, 1}; }
};

std::vector<LitPatch> patches_above(Plane smooth, double level, const Plane& light) {
  const int columns = smooth.extent(1);
  std::vector<LitPatch> patches;
  std::vector<std::pair<int, int>> waiting;
  const auto reach = [&](int y, int x) {
    if (y < 0 || x < 0 || y >= smooth.extent(0) || x >= columns || !(smooth(y, x) > level)) return;
    smooth(y, x) = NAN;
    waiting.emplace_back(y, x);
  };
  for (int start = 0; start < std::ssize(smooth); ++start) {
    reach(start / columns, start % columns);
    if (waiting.empty()) continue;
    LitPatch patch{{1e9, 1e9}};
    while (!waiting.empty()) {
      const auto [y, x] = waiting.back();
      waiting.pop_back();
      patch.first = {std::min<double>(patch.first.x, x), std::min<double>(patch.first.y, y)};
      patch.last = {std::max<double>(patch.last.x, x), std::max<double>(patch.last.y, y)};
      patch.light += light(y, x);
      for (const int step : {-1, 1}) {
        reach(y + step, x);
        reach(y, x + step);
      }
    }
    patches.push_back(patch);
  }
  return patches;
}

// Those that are about as large as the one in which the light has its median.
Spots alike_patches(std::vector<LitPatch> patches, double all_light) {
  constexpr double kSizeTolerance = 0.25;
  constexpr double kLeastSide = 5;
  constexpr std::size_t kMostTiles = 2100;
  std::erase_if(patches, [](const LitPatch& patch) { return patch.light <= 0; });
  std::ranges::sort(patches, {}, [](const LitPatch& patch) { return patch.size().length(); });
  double light = 0;
  const auto usual = std::ranges::find_if(
      patches, [&](const LitPatch& patch) { return (light += patch.light) > all_light / 2; });
  if (usual == patches.end()) return {};
  const Point size = usual->size();
  Spots spots{.box = std::max(size.x, size.y), .radius = size.length() / std::sqrt(12.0)};
  for (const LitPatch& patch : patches) {
    if (axis_distance(patch.size(), size) > kSizeTolerance * spots.box) continue;
    spots.sites.push_back({patch.centre(), patch.light});
    spots.light_share += patch.light / all_light;
  }
  const double narrowest = std::min(size.x, size.y);
  if (spots.sites.size() < 2 || spots.sites.size() > kMostTiles || narrowest < kLeastSide ||
      spots.box > 2 * narrowest) {
    return {};
  }
  std::ranges::stable_sort(spots.sites, std::greater<>(), &TileSite::light);
  return spots;
}

}  // namespace

// Too little blur or too high a level breaks a tile up, and the opposite joins it to the next.
Spots find_wide_tiles(const Plane& light) {
  constexpr double kLeastShare = 0.7;
  constexpr double kLeastFill = 0.4;
  constexpr double kClearlyMore = 0.1;
  Spots best;
  for (const double blur : {0.7, 1.5, 3.0}) {
    const Plane smooth = gaussian_blur(light, blur);
    const double all_light = std::accumulate(smooth.begin(), smooth.end(), 0.0);
    const double squares = optics::dot(smooth, smooth);
    if (all_light <= 0) return {};
    for (const double share : {0.5, 0.25, 0.1}) {
      // Of the level that most of the light has.
      Spots trial =
          alike_patches(patches_above(smooth, share * squares / all_light, light), all_light);
      if (trial.light_share < std::max(kLeastShare, best.light_share + kClearlyMore)) continue;
      std::vector<float> distances = nearest_distances(trial.sites);
      trial.pitch = quantile(distances, 0.5);
      const bool regular = quantile(distances, 0.85) < 1.2 * quantile(distances, 0.15);
      if (regular && trial.box >= kLeastFill * trial.pitch && trial.box < 1.2 * trial.pitch)
        best = trial;
    }
  }
  best.light_share = std::min(best.light_share, 1.0);
  return best;
}

}  // namespace metarig::calibration
