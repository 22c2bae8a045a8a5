#include "calibration/psf_image/spots.h"

#include <limits>

#include "calibration/psf_image/wide_tiles.h"

namespace metarig::calibration {
namespace {

constexpr int kLeastSpots = 2;
constexpr int kMostSpots = 2100;

struct BoxLight {
  double sum = 0;
  double second_moment = 0;
  int pixels = 0;
};

BoxLight light_in_box(const Plane& light, Point centre, double side) {
  const auto first = [&](double middle) { return std::max<int>(std::ceil(middle - side / 2), 0); };
  BoxLight box;
  for (int y = first(centre.y); y <= centre.y + side / 2 && y < light.extent(0); ++y) {
    for (int x = first(centre.x); x <= centre.x + side / 2 && x < light.extent(1); ++x) {
      const Point offset = Point{1.0 * x, 1.0 * y} - centre;
      box.sum += light(y, x);
      box.second_moment += light(y, x) * offset.dot(offset);
      ++box.pixels;
    }
  }
  return box;
}

// Over a whole frame, the noise and the least error in the background would outweigh the spots.
double light_above_noise(const Plane& light) {
  const double floor = 4 * robust_sigma(light);
  double sum = 0;
  for (const float value : light) sum += value > floor ? value : 0;
  return sum;
}

// Those whose surroundings are no brighter than this `share` of them, with the light in their box.
std::vector<TileSite> standing_out(const std::vector<TileSite>& sites, const Plane& light,
                                   double box, double share) {
  std::vector<TileSite> kept;
  for (const TileSite& site : sites) {
    const BoxLight inner = light_in_box(light, site.centre, box);
    const BoxLight outer = light_in_box(light, site.centre, 1.7 * box);
    const double surround = (outer.sum - inner.sum) / std::max(outer.pixels - inner.pixels, 1);
    if (inner.sum > 0 && surround <= share * inner.sum / inner.pixels) {
      kept.push_back({site.centre, inner.sum});
    }
  }
  std::ranges::sort(kept, std::greater<>(), &TileSite::light);
  return kept;
}

// Empty unless they are too many, and too close to it, to lie on a lattice by chance.
std::vector<TileSite> on_a_lattice(const std::vector<TileSite>& sites, double width) {
  constexpr std::size_t kLeastOnLattice = 8;
  const std::vector<TileSite> apart = spaced_apart(sites, 2.5 * width);
  if (apart.size() < kLeastOnLattice) return {};
  const double tolerance = 0.6 * width;
  const std::vector<Point> lattice = lattice_through(apart, tolerance);
  std::vector<TileSite> held;
  std::ranges::copy_if(apart, std::back_inserter(held), [&](const TileSite& site) {
    return std::ranges::any_of(
        lattice, [&](Point point) { return (point - site.centre).length() <= tolerance; });
  });
  if (held.size() < kLeastOnLattice) return {};
  const double cell = (lattice[1] - lattice[0]).length();
  return cell > 4 * tolerance ? held : std::vector<TileSite>();
}

// In the samples of `light`. On a lattice, a tile may have its ghosts and stray light around it.
Spots spots_of_width(const Plane& light, double width) {
  constexpr double kDarkSurround = 0.12;
  constexpr double kBrightShare = 0.15;
  constexpr double kDimSurround = 0.45;
  const std::vector<TileSite> all = find_tile_sites(light, width, kMostSpots);
  const double box = 1.5 * width;
  Spots spots{standing_out(all, light, box, kDarkSurround), box};
  // A mask dumps its spare light between the tiles' images, in faint lumps on the same lattice.
  std::vector<TileSite> bright = all;
  std::erase_if(bright, [&](const TileSite& site) {
    return site.light < kBrightShare * all[std::min<std::size_t>(2, all.size() - 1)].light;
  });
  for (const TileSite& site : on_a_lattice(standing_out(bright, light, box, kDimSurround), width)) {
    spots.sites.push_back(site);
  }
  std::ranges::stable_sort(spots.sites, std::greater<>(), &TileSite::light);
  spots.sites = spaced_apart(spots.sites, box);
  if (std::ssize(spots.sites) < kLeastSpots) return {};

  std::vector<float> radii;
  for (const TileSite& site : spots.sites) {
    const double moment = light_in_box(light, site.centre, box).second_moment;
    radii.push_back(std::sqrt(std::max(moment, 0.0) / site.light));
    spots.light_share += site.light;
  }
  spots.radius = quantile(radii, 0.5);
  spots.light_share /= std::max(light_above_noise(light), spots.light_share);
  return spots;
}

Spots unbinned(Spots spots, int factor) {
  for (TileSite& site : spots.sites) {
    site = {site.centre * factor + Point{1, 1} * ((factor - 1) / 2.0),
            site.light * factor * factor};
  }
  spots.box *= factor;
  spots.radius *= factor;
  return spots;
}

// A ghost is a faint copy of a tile, from a reflection or from another colour's sub-mask. It lies
// off the lattice of the bright spots.
Spots without_ghosts(Spots spots) {
  constexpr double kFaintShare = 0.4;
  constexpr std::size_t kFewestBright = 4;
  const double tolerance = 0.4 * spots.box;
  const double faint =
      kFaintShare * spots.sites[std::min<std::size_t>(2, spots.sites.size() - 1)].light;
  std::vector<TileSite> bright = spots.sites;
  std::erase_if(bright, [&](const TileSite& site) { return site.light < faint; });
  if (bright.size() < kFewestBright) return spots;
  const std::vector<Point> lattice = lattice_through(bright, tolerance);
  const auto is_held = [&](const TileSite& site) {
    return std::ranges::any_of(
        lattice, [&](Point point) { return (point - site.centre).length() <= tolerance; });
  };
  if (std::ranges::count_if(bright, is_held) < 0.8 * bright.size()) return spots;
  const auto all_light = [&] {
    return std::transform_reduce(spots.sites.begin(), spots.sites.end(), 0.0, std::plus<>(),
                                 [](const TileSite& site) { return site.light; });
  };
  const double share_per_light = spots.light_share / all_light();
  spots.ghosts = static_cast<int>(std::erase_if(
      spots.sites, [&](const TileSite& site) { return site.light < faint && !is_held(site); }));
  spots.light_share = share_per_light * all_light();
  return spots;
}

// The brightest may be the zero order, or all of a lens's or a diffuser's PSF.
double share_beside_brightest(const Spots& spots) {
  if (spots.sites.empty()) return 0;
  double sum = 0;
  for (const TileSite& site : spots.sites) sum += site.light;
  return spots.light_share * (1 - spots.sites[0].light / sum);
}

}  // namespace

std::vector<float> nearest_distances(const std::vector<TileSite>& sites) {
  std::vector<float> nearest;
  for (const TileSite& site : sites) {
    double least = std::numeric_limits<float>::max();
    for (const TileSite& other : sites) {
      if (&other != &site) least = std::min(least, (other.centre - site.centre).length());
    }
    nearest.push_back(least);
  }
  return nearest;
}

// Too narrow a box has a tile's other taps around it, and too wide a box its neighbours.
Spots find_spots(const Plane& light) {
  constexpr int kLeastSide = 32;
  constexpr double kLeastShare = 0.1;
  constexpr double kClearlyMoreLight = 0.15;
  constexpr double kNearlyAsMuch = 0.7;
  std::vector<Spots> trials;
  for (int factor = 1; std::min(light.extent(0), light.extent(1)) >= kLeastSide * factor;
       factor *= 2) {
    const Plane coarse = binned(light, factor);
    for (const double width : {3.0, 4.2}) {
      trials.push_back(unbinned(spots_of_width(coarse, width), factor));
    }
  }
  double bar = kLeastShare;
  for (const Spots& trial : trials) {
    bar = std::max(bar, kNearlyAsMuch * share_beside_brightest(trial));
  }
  std::erase_if(trials, [&](const Spots& trial) { return share_beside_brightest(trial) < bar; });
  Spots wide = find_wide_tiles(light);
  if (trials.empty()) return wide;
  Spots best = std::ranges::max(trials, {}, [](const Spots& trial) {
    return std::ssize(trial.sites) * share_beside_brightest(trial);
  });
  if (wide.light_share > best.light_share + kClearlyMoreLight) return wide;
  best = without_ghosts(std::move(best));
  best.pitch = quantile(nearest_distances(best.sites), 0.5);
  return best;
}

drivers::Region region_around(const Spots& spots, int rows, int columns) {
  if (spots.sites.empty()) return {0, 0, columns, rows};
  const double margin = std::max(2 * spots.pitch + spots.box, 16.0);
  const auto span = [&](double Point::*axis, int extent) {
    const auto [first, last] = std::ranges::minmax(
        spots.sites, {}, [&](const TileSite& site) { return site.centre.*axis; });
    const int start = std::max<int>(first.centre.*axis - margin, 0);
    return std::pair(start, std::min<int>(last.centre.*axis + margin, extent) - start);
  };
  const auto [left, width] = span(&Point::x, columns);
  const auto [top, height] = span(&Point::y, rows);
  return {left, top, width, height};
}

Plane part_of(const Plane& plane, const drivers::Region& region) {
  Plane part({region.height, region.width});
  for (int y = 0; y < region.height; ++y) {
    std::copy_n(&plane(region.top + y, region.left), region.width, &part(y, 0));
  }
  return part;
}

Plane binned(const Plane& plane, int factor) {
  Plane means({plane.extent(0) / factor, plane.extent(1) / factor});
  for (int y = 0; y < means.extent(0) * factor; ++y) {
    for (int x = 0; x < means.extent(1) * factor; ++x) {
      means(y / factor, x / factor) += plane(y, x) / static_cast<float>(factor * factor);
    }
  }
  return means;
}

}  // namespace metarig::calibration
