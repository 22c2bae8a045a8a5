#include "calibration/tiles/tile_sites.h"

#include <optional>

#include "optics/numerics/least_squares.h"

namespace metarig::calibration {
namespace {

bool is_local_peak(const Plane& plane, int y, int x) {
  for (int row = y - 1; row <= y + 1; ++row) {
    for (int column = x - 1; column <= x + 1; ++column) {
      if (plane(row, column) > plane(y, x)) return false;
    }
  }
  return true;
}

// The centre of the light near `start`. The box follows it, as a kernel's peak may be in a corner.
TileSite centre_of_light(const Plane& light, Point start, int radius) {
  TileSite site{start};
  for (int round = 0; round < 3; ++round) {
    const auto row = static_cast<int>(std::lround(site.centre.y));
    const auto column = static_cast<int>(std::lround(site.centre.x));
    Point moment;
    double sum = 0;
    for (int y = std::max(row - radius, 0); y <= std::min(row + radius, light.extent(0) - 1); ++y) {
      for (int x = std::max(column - radius, 0);
           x <= std::min(column + radius, light.extent(1) - 1); ++x) {
        const double value = std::max(light(y, x), 0.0F);
        moment = moment + Point{1.0 * x, 1.0 * y} * value;
        sum += value;
      }
    }
    if (sum > 0) site = {moment * (1 / sum), sum};
  }
  return site;
}

double cross(Point a, Point b) { return a.x * b.y - a.y * b.x; }

struct Lattice {
  Point origin;
  Point first;
  Point second;

  Point at(Point index) const { return origin + first * index.x + second * index.y; }
  Point nearest_index(Point place) const {
    const Point offset = place - origin;
    return {std::round(cross(offset, second) / cross(first, second)),
            std::round(cross(first, offset) / cross(first, second))};
  }
  bool holds(Point place, double tolerance) const {
    return (at(nearest_index(place)) - place).length() <= tolerance;
  }
};

// The commonest short step between sites, leaving out those along `besides`.
std::optional<Point> commonest_step(const std::vector<Point>& steps, double tolerance,
                                    Point besides) {
  std::optional<Point> best;
  double best_score = 0;
  for (const Point step : steps) {
    if (std::abs(cross(step, besides)) < 0.4 * step.length() * besides.length()) continue;
    Point sum;
    int votes = 0;
    for (const Point other : steps) {
      if ((other - step).length() > tolerance) continue;
      sum = sum + other;
      ++votes;
    }
    // Twice a step has nearly as many votes as the step.
    if (const double score = votes / step.length(); score > best_score) {
      best_score = score;
      best = sum * (1.0 / votes);
    }
  }
  return best;
}

// From each site to its nearest few.
std::vector<Point> short_steps(const std::vector<TileSite>& sites) {
  constexpr std::size_t kNeighbours = 6;
  std::vector<Point> steps;
  for (const TileSite& site : sites) {
    std::vector<Point> own;
    for (const TileSite& other : sites) {
      if (&other != &site) own.push_back(other.centre - site.centre);
    }
    std::ranges::sort(own, {}, &Point::length);
    steps.insert(steps.end(), own.begin(), own.begin() + std::min(own.size(), kNeighbours));
  }
  return steps;
}

// Fits ever more distant sites, since an error in a step adds up with distance.
Lattice grown_lattice(Lattice lattice, const std::vector<TileSite>& sites, double tolerance) {
  constexpr double kTrustInSteps = 0.5;
  for (const double reach : {1.0, 2.0, 4.0, 8.0, 1e9, 1e9}) {
    optics::LeastSquares along_x(3);
    optics::LeastSquares along_y(3);
    for (const TileSite& site : sites) {
      const Point index = lattice.nearest_index(site.centre);
      if (axis_distance(index, {}) > reach || !lattice.holds(site.centre, tolerance)) continue;
      const Point error = site.centre - lattice.at(index);
      along_x.add({1, index.x, index.y}, error.x);
      along_y.add({1, index.x, index.y}, error.y);
    }
    for (const int step : {1, 2}) {
      along_x.add_prior(step, kTrustInSteps);
      along_y.add_prior(step, kTrustInSteps);
    }
    const std::vector<double> x = along_x.solve().value;
    const std::vector<double> y = along_y.solve().value;
    lattice = {lattice.origin + Point{x[0], y[0]}, lattice.first + Point{x[1], y[1]},
               lattice.second + Point{x[2], y[2]}};
  }
  return lattice;
}

std::vector<Point> indices_on(const Lattice& lattice, const std::vector<TileSite>& sites,
                              double tolerance) {
  std::vector<Point> indices;
  for (const TileSite& site : sites) {
    if (lattice.holds(site.centre, tolerance))
      indices.push_back(lattice.nearest_index(site.centre));
  }
  return indices;
}

}  // namespace

std::vector<TileSite> find_tile_sites(const Plane& psf, double width, int most) {
  constexpr double kFaintestShare = 0.02;
  constexpr double kNoiseSigmas = 5;
  Plane light = psf;
  for (float& value : light) value = std::isnan(value) ? 0 : value;
  light = difference(light, gaussian_blur(light, 2 * width));
  const Plane smooth = gaussian_blur(light, width / 3);
  const double noise_floor = kNoiseSigmas * robust_sigma(smooth);

  std::vector<TileSite> sites;
  const int radius = static_cast<int>(std::ceil(0.6 * width));
  for (int y = 1; y < smooth.extent(0) - 1; ++y) {
    for (int x = 1; x < smooth.extent(1) - 1; ++x) {
      if (smooth(y, x) <= noise_floor || !is_local_peak(smooth, y, x)) continue;
      sites.push_back(centre_of_light(light, {1.0 * x, 1.0 * y}, radius));
    }
  }
  if (sites.empty()) return sites;
  std::ranges::stable_sort(sites, std::greater<>(), &TileSite::light);
  sites.resize(std::min<std::size_t>(sites.size(), 8L * most));
  sites = spaced_apart(sites, 1.2 * width);
  sites.resize(std::min<std::size_t>(sites.size(), most));
  const double faintest = kFaintestShare * sites[std::min<std::size_t>(2, sites.size() - 1)].light;
  std::erase_if(sites, [&](const TileSite& site) { return site.light < faintest; });
  return sites;
}

std::vector<TileSite> spaced_apart(const std::vector<TileSite>& sites, double distance) {
  std::vector<TileSite> kept;
  for (const TileSite& site : sites) {
    const auto is_near = [&](const TileSite& brighter) {
      return axis_distance(brighter.centre, site.centre) < distance;
    };
    if (std::ranges::none_of(kept, is_near)) kept.push_back(site);
  }
  return kept;
}

std::vector<Point> lattice_through(const std::vector<TileSite>& sites, double tolerance) {
  constexpr std::size_t kMostOrigins = 12;
  constexpr double kMostPointsPerSite = 16;
  const std::vector<Point> steps = short_steps(sites);
  const std::optional<Point> first = commonest_step(steps, tolerance, {});
  if (!first || first->length() < 2 * tolerance) return {};
  const Point second =
      commonest_step(steps, tolerance, *first).value_or(Point{-first->y, first->x});

  // The brightest sites, such as the zero order, need not lie on it.
  Lattice lattice;
  std::vector<Point> indices;
  for (std::size_t i = 0; i < std::min(sites.size(), kMostOrigins); ++i) {
    const Lattice tried = grown_lattice({sites[i].centre, *first, second}, sites, tolerance);
    if (auto held = indices_on(tried, sites, tolerance); held.size() > indices.size()) {
      lattice = tried;
      indices = std::move(held);
    }
  }
  if (2 * indices.size() <= sites.size()) return {};
  const auto [left, right] = std::ranges::minmax(indices, {}, &Point::x);
  const auto [top, bottom] = std::ranges::minmax(indices, {}, &Point::y);
  if ((right.x - left.x + 1) * (bottom.y - top.y + 1) > kMostPointsPerSite * sites.size())
    return {};
  std::vector<Point> points;
  for (int row = static_cast<int>(top.y) - 1; row <= bottom.y + 1; ++row) {
    for (int column = static_cast<int>(left.x) - 1; column <= right.x + 1; ++column) {
      points.push_back(lattice.at({1.0 * column, 1.0 * row}));
    }
  }
  return points;
}

}  // namespace metarig::calibration
