#include "calibration/measure/tile_spots.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "optics/numerics/least_squares.h"

namespace metarig::calibration {
namespace {

// Nothing is spread farther.
constexpr int kStencilReach = 14;

// A Gaussian that sums to 1, about the middle of a square with an odd side.
Plane stencil_of(const Spot& spot, double sigma) {
  // A narrower one would fall between the samples.
  constexpr double kLeastVariance = 0.25;
  const double xx = std::max(spot.blur[0] + sigma * sigma, kLeastVariance);
  const double yy = std::max(spot.blur[2] + sigma * sigma, kLeastVariance);
  const double most = 0.9 * std::sqrt(xx * yy);
  const double xy = std::clamp(spot.blur[1], -most, most);
  const auto reach = static_cast<int>(std::min<double>(
      std::ceil(3.3 * std::sqrt(std::max(xx, yy)) + axis_distance(spot.shift, {})), kStencilReach));
  Plane stencil({2 * reach + 1, 2 * reach + 1});
  for (int row = -reach; row <= reach; ++row) {
    for (int column = -reach; column <= reach; ++column) {
      const auto [x, y] = Point{1.0 * column, 1.0 * row} - spot.shift;
      const double squared = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy);
      stencil(row + reach, column + reach) =
          static_cast<float>(std::exp(-std::min(squared, 60.) / 2));
    }
  }
  const float sum = std::reduce(stencil.begin(), stencil.end());
  for (float& weight : stencil) weight /= sum;
  return stencil;
}

// The square within `radius` of a tile. What is unseen or beyond the plane counts as zero.
Plane square_about(const Plane& plane, TileOffset tile, int radius) {
  Plane square({2 * radius + 1, 2 * radius + 1});
  const int top = plane.extent(0) / 2 + tile.row - radius;
  const int left = plane.extent(1) / 2 + tile.column - radius;
  for (int y = std::max(-top, 0); y < std::min(square.extent(0), plane.extent(0) - top); ++y) {
    for (int x = std::max(-left, 0); x < std::min(square.extent(1), plane.extent(1) - left); ++x) {
      if (!std::isnan(plane(top + y, left + x))) square(y, x) = plane(top + y, left + x);
    }
  }
  return square;
}

// Of a square, which loses kStencilReach at each edge.
Plane spread_square(const Plane& square, const Plane& stencil) {
  const int side = square.extent(0) - 2 * kStencilReach;
  const int first = kStencilReach + stencil.extent(0) / 2;
  // Whole rows are moved as one run, and then cut to size.
  std::vector<float> run((side - 1) * square.extent(1) + side);
  for (int row = 0; row < stencil.extent(0); ++row) {
    for (int column = 0; column < stencil.extent(1); ++column) {
      add_scaled(run, std::span(&square(first - row, first - column), run.size()),
                 stencil(row, column));
    }
  }
  Plane spread({side, side});
  for (int y = 0; y < side; ++y) std::copy_n(&run[y * square.extent(1)], side, &spread(y, 0));
  return spread;
}

// By Gauss–Newton steps. One is right only within the blur, so the first ones see coarsely.
Spot match_spot(const Plane& expected, const Plane& measured, TileOffset tile, int radius) {
  enum Unknown { kGain, kMovedRight, kMovedDown, kXx, kXy, kYy, kBackground, kUnknowns };
  constexpr std::array kSigmas{2.5, 1.8, 1.2, 1.2, 1.2, 1.2};
  constexpr double kLongestStep = 1.5;
  constexpr double kWidestVariance = 12;
  const Plane wanted = square_about(expected, tile, radius + 1 + kStencilReach);
  const Plane found = square_about(measured, tile, radius + 1 + kStencilReach);
  Spot spot{tile};
  for (const double sigma : kSigmas) {
    const Plane model = spread_square(wanted, stencil_of(spot, sigma));
    const Plane seen = spread_square(found, stencil_of({}, sigma));
    optics::LeastSquares fit(kUnknowns);
    double slopes = 0;
    for (int y = 1; y <= 2 * radius + 1; ++y) {
      for (int x = 1; x <= 2 * radius + 1; ++x) {
        const Point slope = gradient_at(model, y, x);
        const double twist =
            model(y + 1, x + 1) + model(y - 1, x - 1) - model(y + 1, x - 1) - model(y - 1, x + 1);
        fit.add(
            {model(y, x), -slope.x, -slope.y, (model(y, x - 1) + model(y, x + 1)) / 2 - model(y, x),
             twist / 4, (model(y - 1, x) + model(y + 1, x)) / 2 - model(y, x), 1},
            seen(y, x));
        slopes += slope.dot(slope);
      }
    }
    const optics::LeastSquares::Solution solution = fit.solve();
    const double gain = solution.value[kGain];
    if (!(gain > 0)) return {tile};
    const auto step = [&](int unknown) {
      return std::clamp(solution.value[unknown] / gain, -kLongestStep, kLongestStep);
    };
    spot.shift = spot.shift + Point{step(kMovedRight), step(kMovedDown)};
    for (int i = 0; i < 3; ++i) {
      spot.blur[i] = std::clamp(spot.blur[i] + step(kXx + i), i == 1 ? -kWidestVariance : -1.0,
                                kWidestVariance);
    }
    // The blur makes neighbouring residuals alike, over this many pixels.
    const double alike = 4 * std::numbers::pi * sigma * sigma;
    constexpr double kFinest = 0.02;
    const double error = std::hypot(solution.sigma[kMovedRight], solution.sigma[kMovedDown]) / gain;
    spot.precision = 1 / (alike * error * error / 2 + kFinest * kFinest);
    spot.sharpness = gain * gain * slopes;
  }
  return axis_distance(spot.shift, {}) < radius ? spot : Spot{tile};
}

// A tile may have next to no light of a colour.
void lean_on_trend(TileSpots& spots) {
  // Of a tile about the trend, and of the trend's terms about zero.
  constexpr double kScatter = 0.3;
  constexpr double kLargestTerm = 3;
  constexpr int kTrendTerms = 6;
  double reach = 1;
  for (const Spot& spot : spots) reach = std::max(reach, spot.place().length());
  const auto terms_of = [&](const Spot& spot) {
    const auto [u, v] = spot.place() * (1 / reach);
    return std::array<double, kTrendTerms>{1, u, v, u * u, u * v, v * v};
  };
  const auto own_share = [&](const Spot& spot) {
    return spot.precision / (spot.precision + 1 / (kScatter * kScatter));
  };
  for (int index = 0; index < 5; ++index) {
    const auto value_in = [&](Spot& spot) -> double& {
      if (index < 3) return spot.blur[index];
      return index == 3 ? spot.shift.x : spot.shift.y;
    };
    optics::LeastSquares fit(kTrendTerms);
    for (Spot& spot : spots) fit.add(terms_of(spot), value_in(spot), own_share(spot));
    for (int term = 1; term < kTrendTerms; ++term) {
      fit.add_prior(term, std::pow(kScatter / kLargestTerm, 2));
    }
    const std::vector<double> trend = fit.solve().value;
    for (Spot& spot : spots) {
      const double usual =
          std::inner_product(trend.begin(), trend.end(), terms_of(spot).begin(), 0.0);
      value_in(spot) = std::lerp(usual, value_in(spot), own_share(spot));
    }
  }
}

}  // namespace

double Spot::tangential_variance() const {
  const auto [x, y] = place();
  if (x == 0 && y == 0) return (blur[0] + blur[2]) / 2;
  return (blur[0] * y * y - 2 * blur[1] * x * y + blur[2] * x * x) / (x * x + y * y);
}

TileSpots match_spots(const Plane& expected, const Plane& measured, const optics::Layout& layout) {
  const int widest = std::max(layout.layer.kernel_height, layout.layer.kernel_width);
  const int radius = std::max(std::min(widest / 2 + 8, layout.pitch / 2), 2);
  TileSpots spots;
  for (const TileOffset tile : all_tiles(layout)) {
    spots.push_back(match_spot(expected, measured, tile, radius));
  }
  return spots;
}

ColourSpots match_colour_spots(const io::Array<float>& expected,
                               const std::array<Plane, optics::kColours>& measured,
                               const optics::Layout& layout, int patch_px) {
  // A colour that the bench all but lacks has no spots of its own, and is given the brightest's.
  constexpr double kLeastShare = 0.05;
  const auto light = [&](int colour) { return mean_of(expected.slice(colour)); };
  const int brightest = std::ranges::max({0, 1, 2}, {}, light);
  ColourSpots spots;
  for (int colour = 0; colour < optics::kColours; ++colour) {
    const int source = light(colour) < kLeastShare * light(brightest) ? brightest : colour;
    spots[colour] =
        match_spots(box_blur(plane_of(expected, source), patch_px), measured[source], layout);
    lean_on_trend(spots[colour]);
  }
  return spots;
}

bool are_deformed(const ColourSpots& spots) {
  // RMS over the tiles. Up to these, the optical model's own linear terms follow them.
  constexpr double kMostShift = 0.25;
  constexpr double kMostBlur = 0.55;
  constexpr double kPrecise = 100;
  optics::LeastSquares fit(2 + optics::kColours);
  double variance = 0;
  double total = 0;
  for (int colour = 0; colour < optics::kColours; ++colour) {
    for (const Spot& spot : spots[colour]) {
      const double weight = std::min(spot.precision, kPrecise);
      std::array<double, 2 + optics::kColours> across{1, 0};
      std::array<double, 2 + optics::kColours> down{0, 1};
      across[2 + colour] = spot.tile.column;
      down[2 + colour] = spot.tile.row;
      fit.add(across, spot.shift.x, weight);
      fit.add(down, spot.shift.y, weight);
      variance += weight * spot.tangential_variance();
      total += weight;
    }
  }
  return std::sqrt(2) * fit.solve().residual_rms > kMostShift ||
         variance > total * kMostBlur * kMostBlur;
}

Plane deformed(const Plane& plane, const TileSpots& spots, double sigma) {
  std::vector<Plane> stencils;
  stencils.reserve(spots.size());
  for (const Spot& spot : spots) stencils.push_back(stencil_of(spot, sigma));
  const int rows = plane.extent(0);
  const int columns = plane.extent(1);
  Plane padded({rows + 2 * kStencilReach, columns + 2 * kStencilReach});
  for (int y = 0; y < rows; ++y) {
    for (int x = 0; x < columns; ++x) {
      const auto nearest = std::ranges::min_element(spots, {}, [&](const Spot& spot) {
        return std::max(std::abs(y - rows / 2 - spot.tile.row),
                        std::abs(x - columns / 2 - spot.tile.column));
      });
      const Plane& stencil = stencils[nearest - spots.begin()];
      const int side = stencil.extent(0);
      const int margin = kStencilReach - side / 2;
      for (int row = 0; row < side; ++row) {
        add_scaled(std::span(&padded(y + margin + row, x + margin), side), stencil.slice(row),
                   plane(y, x));
      }
    }
  }
  return resized_about_centre(padded, rows, columns);
}

}  // namespace metarig::calibration
