#include "calibration/tiles/whole_tiles.h"

#include <algorithm>
#include <complex>
#include <numbers>

namespace metarig::calibration {
namespace {

// A faint tile's place is uncertain, and matters little.
double energy_of_tile(const io::Array<float>& kernels, int kernel, int sign) {
  double energy = 0;
  for (const float weight : kernels.slice(kernel)) {
    if ((weight < 0) == (sign == 1)) energy += weight * weight;
  }
  return energy;
}

}  // namespace

WholeTiles round_tiles(const TileMatch& match, const io::Array<float>& kernels,
                       double samples_per_tap, int upscale, Point wanted_axis) {
  constexpr double kTurn = 2 * std::numbers::pi;
  const int count = kernels.extent(0);
  const auto from = [&](Point axis, int tile) {
    return match.centres[tile / 2][tile % 2] * (1 / samples_per_tap) - axis;
  };
  // Fractions of a tap are averaged as angles.
  std::complex<double> across;
  std::complex<double> down;
  for (int tile = 0; tile < 2 * count; ++tile) {
    const double energy = energy_of_tile(kernels, tile / 2, tile % 2);
    across += std::polar(energy, kTurn * from(wanted_axis, tile).x);
    down += std::polar(energy, kTurn * from(wanted_axis, tile).y);
  }
  WholeTiles tiles{.axis = wanted_axis + Point{std::arg(across), std::arg(down)} * (1 / kTurn),
                   .centres = std::vector<std::array<optics::TileCentre, 2>>(count),
                   .remainders = TilePairs(count)};
  double squares = 0;
  for (int tile = 0; tile < 2 * count; ++tile) {
    const Point place = from(tiles.axis, tile);
    const auto [y, x] = match.orientation.inverse().apply(place.y, place.x);
    const Point remainder{x - std::round(x), y - std::round(y)};
    tiles.centres[tile / 2][tile % 2] = {upscale * static_cast<int>(std::lround(y)),
                                         upscale * static_cast<int>(std::lround(x))};
    tiles.remainders[tile / 2][tile % 2] = remainder;
    squares += energy_of_tile(kernels, tile / 2, tile % 2) * remainder.dot(remainder);
  }
  tiles.remainder_rms = std::sqrt(squares / optics::dot(kernels, kernels));
  return tiles;
}

Point middle_of_tiles(const TileMatch& match, double samples_per_tap) {
  std::vector<Point> all;
  for (const auto& pair : match.centres) all.insert(all.end(), pair.begin(), pair.end());
  const auto [left, right] = std::ranges::minmax(all, {}, &Point::x);
  const auto [top, bottom] = std::ranges::minmax(all, {}, &Point::y);
  return Point{left.x + right.x, top.y + bottom.y} * (0.5 / samples_per_tap);
}

TilePairs expected_tiles(const optics::Layout& layout) {
  const auto in_taps = [&](optics::TileCentre tile) {
    return Point{1.0 * tile.column, 1.0 * tile.row} * (1.0 / layout.upscale);
  };
  TilePairs pairs;
  for (const auto& [plus, minus] : layout.tiles) pairs.push_back({in_taps(plus), in_taps(minus)});
  return pairs;
}

int pitch_of_tiles(const optics::Layout& layout) {
  const int least = optics::least_pitch(layout.layer);
  return std::clamp(optics::least_tile_distance(layout), least, 2 * least);
}

}  // namespace metarig::calibration
