#include "calibration/psf_image/kernel_match.h"

#include "calibration/least_squares.h"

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

// The mean over `side` samples along the rows, with rows and columns swapped in the result.
io::Array<float> row_means_transposed(const io::Array<float>& planes, double side) {
  const int reach = static_cast<int>(side / 2 + 0.5);
  io::Array<float> means({planes.extent(0), planes.extent(2), planes.extent(1)});
  for (int step = -reach; step <= reach; ++step) {
    const double weight = std::min(side / 2 + 0.5 - std::abs(step), 1.0) / side;
    for (int plane = 0; plane < planes.extent(0); ++plane) {
      for (int y = 0; y < planes.extent(1); ++y) {
        for (int x = std::max(-step, 0); x < planes.extent(2) - std::max(step, 0); ++x) {
          means(plane, x, y) += weight * planes(plane, y, x + step);
        }
      }
    }
  }
  return means;
}

// Nothing tells how bright each colour was, so that is fitted.
void compare_with_kernels(KernelMatch& match, const io::Array<float>& kernels) {
  const io::Array<float>& measured = match.tiles.kernels;
  const int planes = measured.extent(1);
  const int taps = kernels.extent(2) * kernels.extent(3);
  const auto terms = [&](std::size_t i) {
    std::array<double, 3> by_colour{};
    const int plane = static_cast<int>(i / taps) % planes;
    for (int colour = 0; colour < 3; ++colour) {
      if (planes > 1 && colour != plane) continue;
      by_colour[colour] = kernels.slice(i / taps / planes)[colour * taps + i % taps];
    }
    return by_colour;
  };
  LeastSquares fit(3);
  for (std::size_t i = 0; i < measured.size(); ++i) {
    const auto [red, green, blue] = terms(i);
    fit.add({red, green, blue}, measured[i]);
  }
  // Grey kernels leave the three gains open.
  for (int colour = 0; colour < 3; ++colour) {
    fit.add_prior(colour, 1e-6 * optics::dot(kernels, kernels));
  }
  const std::vector<double> gains = fit.solve().value;
  match.wanted = io::Array<float>(measured.shape());
  for (std::size_t i = 0; i < measured.size(); ++i) {
    const auto [red, green, blue] = terms(i);
    match.wanted[i] = gains[0] * red + gains[1] * green + gains[2] * blue;
  }

  const io::Array<float> wrong = difference(measured, match.wanted);
  const auto relative = [](std::span<const float> part, std::span<const float> whole) {
    return std::sqrt(optics::dot(part, part) / std::max(optics::dot(whole, whole), 1e-30));
  };
  match.error = relative(wrong, measured);
  for (int k = 0; k < kernels.extent(0); ++k) {
    match.kernel_errors.push_back(relative(wrong.slice(k), measured.slice(k)));
  }
}

KernelMatch match_at(const SearchedPart& part, const io::Array<float>& kernels, double tap_px) {
  const double samples = std::max(tap_px / part.factor, 1.0);
  // Over exactly one tap's square: any softer filter would count its own blur as an error.
  const auto on_taps = row_means_transposed(row_means_transposed(part.light, samples), samples);
  KernelMatch match{find_tiles(on_taps, kernels, {.samples_per_tap = samples}), tap_px};
  for (auto& pair : match.tiles.centres) {
    for (Point& centre : pair) centre = part.in_image(centre);
  }
  if (!match.tiles.centres.empty()) compare_with_kernels(match, kernels);
  return match;
}

}  // namespace

KernelMatch match_kernels(const io::Array<float>& light, const Spots& spots,
                          const io::Array<float>& kernels, std::optional<double> tap_px,
                          const io::Progress& progress) {
  if (tap_px) return match_at(part_around(light, spots, *tap_px), kernels, *tap_px);
  if (spots.sites.empty()) return {};

  // The spots' size gives a first guess, which blur and stray light make too large.
  const double guess = std::max(spots.radius / radius_in_taps(kernels), 1.0);
  const SearchedPart part = part_around(light, spots, guess);
  KernelMatch best;
  int tried = 0;
  const auto attempt = [&](double scale) {
    progress.report("tiles", tried++, 0);
    KernelMatch match = match_at(part, kernels, std::max(scale, 1.0));
    if (match.error >= best.error) return false;
    best = std::move(match);
    return true;
  };
  for (const double share : {0.9, 0.75, 1.08, 0.62, 0.52, 0.43, 1.3, 0.36, 0.3}) {
    if (!best.tiles.is_sure() && !best.tiles.is_evident()) attempt(share * guess);
  }
  if (!best.found()) return best;
  while (attempt(best.tap_px / 1.1)) continue;
  for (const double step : {1.1, 1.05, 1.025}) {
    if (!attempt(best.tap_px * step) && step < 1.1) attempt(best.tap_px / step);
  }
  return best;
}

}  // namespace metarig::calibration
