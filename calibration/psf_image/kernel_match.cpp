#include "calibration/psf_image/kernel_match.h"

namespace metarig::calibration {
namespace {

// As Spots::radius, for the tiles that these kernels would draw, in taps.
double radius_in_taps(const io::Array<float>& kernels) {
  constexpr double kSpreadOfOneTap = 2.0 / 12;
  const int width = kernels.extent(3);
  const int taps = kernels.extent(2) * width;
  std::vector<float> radii;
  for (int k = 0; k < kernels.extent(0); ++k) {
    for (const float sign : {1.0F, -1.0F}) {
      double sum = 0;
      double squares = 0;
      Point moment;
      for (int i = 0; i < std::ssize(kernels.slice(k)); ++i) {
        const double light = std::max(sign * kernels.slice(k)[i], 0.0F);
        const int row = i % taps / width;
        const Point place{1.0 * (i % width), 1.0 * row};
        sum += light;
        moment = moment + place * light;
        squares += place.dot(place) * light;
      }
      if (sum == 0) continue;
      radii.push_back(
          std::sqrt(squares / sum - moment.dot(moment) / (sum * sum) + kSpreadOfOneTap));
    }
  }
  return quantile(radii, 0.5);
}

// The part around the spots, binned as far as leaves a tap some five samples.
struct SearchedPart {
  io::Array<float> light;
  Point corner;
  int factor = 1;

  Point in_image(Point sample) const {
    return corner + sample * factor + Point{1, 1} * ((factor - 1) / 2.0);
  }
};

SearchedPart part_around(const io::Array<float>& light, const Spots& spots, double tap_px) {
  const drivers::Region region = region_around(spots, light.extent(1), light.extent(2));
  const int factor =
      std::clamp(static_cast<int>(tap_px / 5), 1, std::min(region.width, region.height) / 8);
  SearchedPart part{
      io::Array<float>({light.extent(0), region.height / factor, region.width / factor}),
      {1.0 * region.left, 1.0 * region.top},
      factor};
  for (int plane = 0; plane < light.extent(0); ++plane) {
    std::ranges::copy(binned(part_of(plane_of(light, plane), region), factor),
                      part.light.slice(plane).begin());
  }
  return part;
}

io::Array<float> under_gains(io::Array<float> kernels, const ColourGains& gains) {
  const std::size_t taps = kernels.extent(2) * kernels.extent(3);
  for (std::size_t i = 0; i < kernels.size(); ++i) {
    kernels[i] *= gains[i / taps % 3] / std::ranges::max(gains);
  }
  return kernels;
}

// Keeps the best of the scales and colour balances that it is asked to try.
class ScaleSearch {
 public:
  ScaleSearch(const io::Array<float>& light, SearchedPart part, const io::Array<float>& kernels,
              const io::Progress& progress)
      : light_(light), part_(std::move(part)), kernels_(kernels), progress_(progress) {}

  // One plane mixes the colours in proportions that the search for tiles must be told.
  std::vector<ColourGains> balances() const {
    if (light_.extent(0) > 1) return {{1, 1, 1}};
    return {{1, 1, 1}, {1, 0.7, 0.3}, {0.3, 0.7, 1}, {0.3, 1, 0.6}};
  }

  bool improves(double tap_px, const ColourGains& gains) {
    progress_.report("tiles", tried_++, 0);
    KernelMatch match{.tap_px = std::max<double>(tap_px, part_.factor)};
    const double samples = match.tap_px / part_.factor;
    match.tiles = find_tiles(samples > 1.5 ? over_wider_taps(part_.light, samples) : part_.light,
                             light_.extent(0) > 1 ? kernels_ : under_gains(kernels_, gains),
                             {.samples_per_tap = samples});
    if (match.tiles.centres.empty()) return false;
    for (auto& pair : match.tiles.centres) {
      for (Point& centre : pair) centre = part_.in_image(centre);
    }
    match.comparison = compare_kernels(light_, match.tiles, match.tap_px, kernels_);
    if (match.comparison.error >= best.comparison.error) return false;
    best = std::move(match);
    return true;
  }

  // With the balance that fitted best so far.
  bool improves(double tap_px) { return improves(tap_px, best.comparison.gains); }

  KernelMatch best;

 private:
  const io::Array<float>& light_;
  SearchedPart part_;
  const io::Array<float>& kernels_;
  const io::Progress& progress_;
  int tried_ = 0;
};

}  // namespace

KernelMatch match_kernels(const io::Array<float>& light, const Spots& spots,
                          const io::Array<float>& kernels, std::optional<double> tap_px,
                          const io::Progress& progress) {
  if (!tap_px && spots.sites.empty()) return {};
  // The spots' size gives a first guess, which blur and stray light make too large.
  const double guess = tap_px ? *tap_px : spots.radius / radius_in_taps(kernels);
  const std::vector<double> shares =
      tap_px ? std::vector{1.0} : std::vector{0.9, 0.75, 1.08, 0.62, 0.52, 0.43, 1.3, 0.36, 0.3};
  ScaleSearch search(light, part_around(light, spots, guess), kernels, progress);
  const KernelMatch& best = search.best;
  for (const ColourGains& balance : search.balances()) {
    for (const double share : shares) {
      if (!best.found()) search.improves(share * guess, balance);
    }
    // A half-right pairing already tells the balance better.
    while (light.extent(0) == 1 && !best.tiles.centres.empty() && search.improves(best.tap_px)) {
      if (best.found()) break;
    }
    if (best.found()) break;
  }
  if (tap_px || !best.found()) return best;
  while (search.improves(best.tap_px / 1.1)) continue;
  search.improves(best.tap_px * 1.1);
  for (const double step : {1.05, 1.025}) {
    if (!search.improves(best.tap_px * step)) search.improves(best.tap_px / step);
  }
  return best;
}

}  // namespace metarig::calibration
