#include "calibration/tiles/tile_search.h"

#include <random>

#include "tests/support/support.h"

namespace metarig::calibration {
namespace {

// Grey kernels of 3×3 on two rows of four tiles, blurred and with noise, at two samples to a tap.
struct DrawnTiles {
  static constexpr int kPitch = 20;

  io::Array<float> kernels{{4, 3, 3, 3}};
  TilePairs centres;

  // `likeness` is the share of a kernel that they all have in common.
  DrawnTiles(unsigned seed, double likeness) : random_(seed) {
    std::vector<float> common(9);
    for (float& weight : common) weight = normal_(random_);
    std::vector<int> cells{0, 1, 2, 3, 4, 5, 6, 7};
    std::ranges::shuffle(cells, random_);
    const auto centre = [](int cell) {
      const int row = cell / 4;
      return Point{1.5 + cell % 4, 1.5 + row} * (2 * kPitch);
    };
    for (int k = 0; k < 4; ++k) {
      centres.push_back({centre(cells[2 * k]), centre(cells[2 * k + 1])});
      for (int tap = 0; tap < 9; ++tap) {
        set(k, tap, std::lerp<double>(normal_(random_), common[tap], likeness));
      }
    }
  }

  void set(int kernel, int tap, double weight) {
    for (int colour = 0; colour < 3; ++colour) kernels(kernel, colour, tap / 3, tap % 3) = weight;
  }

  TileMatch search(double noise) {
    Plane light({8 * kPitch, 12 * kPitch});
    for (int i = 0; i < 4 * 9; ++i) {
      const int row = i % 9 / 3;
      const float weight = kernels(i / 9, 0, row, i % 3);
      const Point place = centres[i / 9][weight < 0 ? 1 : 0] + Point{1.0 - i % 3, 1.0 - row} * 2;
      light(std::lround(place.y), std::lround(place.x)) = 6 * std::abs(weight);
    }
    light = gaussian_blur(light, 1);
    for (float& value : light) value += noise * normal_(random_);
    return find_tiles({{1, light.extent(0), light.extent(1)}, light}, kernels, {2, 14, {}, 8});
  }

  // Tiles that were put where the light differs from theirs by over a twentieth of the kernel.
  int misplaced(const TileMatch& match) const {
    int count = 0;
    for (int tile = 0; tile < 8; ++tile) {
      std::vector<float> error = light_of(tile);
      for (int other = 0; other < 8; ++other) {
        const Point found = match.centres[tile / 2][tile % 2];
        if (axis_distance(found, centres[other / 2][other % 2]) < 1.5)
          add_scaled(error, light_of(other), -1);
      }
      const auto kernel = kernels.slice(tile / 2);
      count += optics::dot(error, error) > optics::dot(kernel, kernel) / 400 ? 1 : 0;
    }
    return count;
  }

 private:
  std::vector<float> light_of(int tile) const {
    std::vector<float> light;
    for (const float weight : kernels.slice(tile / 2))
      light.push_back(std::max(tile % 2 == 0 ? weight : -weight, 0.0F));
    return light;
  }

  std::mt19937 random_;
  std::normal_distribution<float> normal_;
};

TEST_CASE("a faint tile is found on the lattice of the others") {
  for (unsigned seed = 0; seed < 18; ++seed) {
    CAPTURE(seed);
    DrawnTiles drawn(seed, 0);
    for (int tap = 0; tap < 9; ++tap) {
      const float weight = drawn.kernels(2, 0, tap / 3, tap % 3);
      drawn.set(2, tap, weight < 0 ? 0.2 * weight : weight);
    }
    CHECK(drawn.misplaced(drawn.search(0.005)) == 0);
  }
}

TEST_CASE("kernels that are nearly the same seldom get each other's tiles") {
  int wrong = 0;
  for (unsigned seed = 0; seed < 18; ++seed) {
    DrawnTiles drawn(seed, 0.9);
    wrong += drawn.misplaced(drawn.search(0.005)) > 0 ? 1 : 0;
  }
  CHECK(wrong <= 2);
}

TEST_CASE("tiles that noise hides the owners of are said to be in doubt") {
  int doubted = 0;
  for (unsigned seed = 0; seed < 18; ++seed) {
    CAPTURE(seed);
    DrawnTiles drawn(seed, 0.9);
    const TileMatch match = drawn.search(0.08);
    doubted += match.doubts.empty() ? 0 : 1;
    CHECK((drawn.misplaced(match) == 0 || !match.doubts.empty()));
  }
  CHECK(doubted > 0);
}

}  // namespace
}  // namespace metarig::calibration
