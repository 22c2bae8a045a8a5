#include "calibration/tiles/expected_tiles.h"

namespace metarig::calibration {
namespace {

// The origins that put most light on these tiles, of those that put one of them on a site.
std::vector<Point> likely_origins(const std::vector<Point>& tiles, const std::vector<Point>& lit,
                                  double width) {
  constexpr std::size_t kAnchors = 8;
  constexpr std::size_t kOrigins = 4;
  std::vector<std::pair<int, Point>> origins;
  for (std::size_t anchor = 0; anchor < std::min(lit.size(), kAnchors); ++anchor) {
    for (const Point tile : tiles) {
      const Point guess = lit[anchor * lit.size() / std::min(lit.size(), kAnchors)] - tile;
      const auto is_known = [&](const auto& known) {
        return axis_distance(known.second, guess) < width;
      };
      if (std::ranges::any_of(origins, is_known)) continue;
      Point error;
      int hits = 0;
      for (const Point other : tiles) {
        const auto hit = std::ranges::find_if(
            lit, [&](Point site) { return axis_distance(site, guess + other) < width; });
        if (hit == lit.end()) continue;
        error = error + *hit - guess - other;
        ++hits;
      }
      origins.emplace_back(hits, guess + error * (1.0 / hits));
    }
  }
  std::ranges::stable_sort(origins, std::greater<>(), &std::pair<int, Point>::first);
  std::vector<Point> best;
  for (std::size_t i = 0; i < std::min(origins.size(), kOrigins); ++i) {
    best.push_back(origins[i].second);
  }
  return best;
}

}  // namespace

// A grid is often filled with kernels that were not flipped, which is the grid turned by 180°.
TilePairing place_expected_tiles(const WindowReader& reader, const io::Array<float>& templates,
                                 const TilePairs& expected, optics::Orientation turn,
                                 const std::vector<Point>& lit, double width) {
  constexpr std::size_t kKernelsTried = 12;
  TilePairing best;
  for (const double sign : {1, -1}) {
    std::vector<Point> tiles;
    for (std::size_t i = 0; i < 2 * expected.size(); ++i) {
      const Point upright = expected[i / 2][i % 2] * sign;
      const auto [y, x] = turn.apply(upright.y, upright.x);
      tiles.push_back({x, y});
    }
    const auto placed = [&](Point origin, std::size_t count) {
      TilePairing pairing;
      for (std::size_t k = 0; k < count; ++k) {
        pairing.pairs.push_back({origin + tiles[2 * k], origin + tiles[2 * k + 1]});
      }
      return pairing;
    };
    for (const Point origin : likely_origins(tiles, lit, width)) {
      for (const Point place : moved_by(half_steps(1), origin)) {
        TilePairing sample = placed(place, std::min(tiles.size() / 2, kKernelsTried));
        refine_pairing(reader, templates, 0, sample);
        if (!best.pairs.empty() && sample.correlation <= best.correlation) continue;
        best = placed(place, tiles.size() / 2);
        best.correlation = sample.correlation;
      }
    }
  }
  return best;
}

}  // namespace metarig::calibration
