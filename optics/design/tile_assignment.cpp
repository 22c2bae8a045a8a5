#include "optics/design/tile_assignment.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <numeric>
#include <utility>
#include <vector>

#include "optics/model/natural_images.h"
#include "optics/numerics/sinc.h"
#include "optics/numerics/vectors.h"

namespace metarig::optics {
namespace {

// Spectra hold this many spatial frequencies along each axis.
constexpr int kFrequencies = 24;
// The design restores a frequency unless the smear leaves less than about this of its power.
constexpr double kRestorablePower = 0.2;

// In radians per image pixel.
double angular_frequency(int index) {
  return 2 * std::numbers::pi * ((index + 0.5) / kFrequencies - 0.5);
}

template <typename Function>
std::vector<float> tabulate_spectrum(Function at) {
  std::vector<float> spectrum;
  for (int down = 0; down < kFrequencies; ++down) {
    for (int across = 0; across < kFrequencies; ++across) {
      spectrum.push_back(
          static_cast<float>(at(angular_frequency(down), angular_frequency(across))));
    }
  }
  return spectrum;
}

double image_power(double frequency) {
  constexpr int kLongestLagPx = 64;
  double power = 1;
  for (int lag = 1; lag < kLongestLagPx; ++lag) {
    power += 2 * pixel_correlation(lag) * std::cos(frequency * lag);
  }
  return power;
}

// The share of each frequency in a kernel's feature maps.
std::vector<float> feature_spectrum(const io::Array<float>& kernels, int k,
                                    const std::vector<float>& image_spectrum) {
  std::vector<float> spectrum = tabulate_spectrum([&](double down, double across) {
    std::complex<double> grey;
    double colourful = 0;
    for (int colour = 0; colour < kColours; ++colour) {
      std::complex<double> response;
      for (int i = 0; i < kernels.extent(2); ++i) {
        for (int j = 0; j < kernels.extent(3); ++j) {
          response += std::polar(1.0, down * i + across * j) * double{kernels(k, colour, i, j)};
        }
      }
      grey += response;
      colourful += std::norm(response);
    }
    return std::lerp(colourful, std::norm(grey), kColourCorrelation);
  });
  std::ranges::transform(spectrum, image_spectrum, spectrum.begin(), std::multiplies<>());
  const double total = absolute_sum(spectrum);
  if (total > 0) combine(1 / total, spectrum, 0, spectrum, spectrum);
  return spectrum;
}

// The share of each frequency that a pair of tiles loses, summed over tiles and colours.
std::vector<float> lost_spectrum(const std::array<TileCentre, 2>& pair, int upscale,
                                 const PerColour& relative_bandwidths) {
  return tabulate_spectrum([&](double down, double across) {
    double lost = 0;
    for (const TileCentre centre : pair) {
      for (const double bandwidth : relative_bandwidths) {
        const double angle = bandwidth / 2 * (down * centre.row + across * centre.column) / upscale;
        const double kept = sinc(angle / std::numbers::pi);
        lost += kRestorablePower / (kRestorablePower + kept * kept);
      }
    }
    return lost;
  });
}

// Swaps pairs of choices for as long as that lowers the total of cost(item, choice).
std::vector<int> cheapest_by_swaps(const io::Array<double>& cost) {
  constexpr double kLeastSaving = 1e-6;
  std::vector<int> choice(cost.extent(0));
  std::iota(choice.begin(), choice.end(), 0);
  for (bool improved = true; std::exchange(improved, false);) {
    for (std::size_t a = 0; a < choice.size(); ++a) {
      for (std::size_t b = 0; b < a; ++b) {
        const double saving =
            cost(a, choice[a]) + cost(b, choice[b]) - cost(a, choice[b]) - cost(b, choice[a]);
        if (saving < kLeastSaving) continue;
        std::swap(choice[a], choice[b]);
        improved = true;
      }
    }
  }
  return choice;
}

}  // namespace

Layout assign_tiles(Layout layout, const io::Array<float>& kernels, const ColourModel& colours) {
  if (!colours.dispersive) return layout;
  PerColour relative_bandwidths{};
  for (int colour = 0; colour < kColours; ++colour) {
    relative_bandwidths[colour] =
        colours.bandwidth_nm(colour) / colours.design_wavelength_nm[colour];
  }
  const auto pairs = layout.tiles;
  std::vector<std::vector<float>> lost(pairs.size());
  std::ranges::transform(pairs, lost.begin(), [&](const auto& pair) {
    return lost_spectrum(pair, layout.upscale, relative_bandwidths);
  });
  const std::vector<float> image_spectrum = tabulate_spectrum(
      [](double down, double across) { return image_power(down) * image_power(across); });

  const int count = layout.layer.kernel_count;
  io::Array<double> cost({count, count});
  for (int k = 0; k < count; ++k) {
    const std::vector<float> features = feature_spectrum(kernels, k, image_spectrum);
    for (int pair = 0; pair < count; ++pair) cost(k, pair) = dot(features, lost[pair]);
  }
  std::ranges::transform(cheapest_by_swaps(cost), layout.tiles.begin(),
                         [&](int pair) { return pairs[pair]; });
  return layout;
}

}  // namespace metarig::optics
