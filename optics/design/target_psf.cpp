#include "optics/design/target_psf.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "io/seed.h"
#include "io/system/parallel.h"
#include "optics/model/kernel_model.h"
#include "optics/numerics/fft.h"
#include "optics/numerics/vectors.h"

namespace metarig::optics {
namespace {

// Gives each value the magnitude that `wanted` names for its position, and keeps its phase.
template <typename Wanted>
void impose_magnitude(std::span<Complex> values, Wanted wanted) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] *= wanted(i) / std::sqrt(std::norm(values[i]) + 1e-30F);
  }
}

void iterate_phase(const io::Array<float>& target, int submask, int rounds,
                   std::span<float> phase) {
  const int rows = target.extent(1);
  const int columns = target.extent(2);
  std::vector<float> amplitude;
  for (int row = 0; row < rows; ++row) {
    for (int column = 0; column < columns; ++column) {
      amplitude.push_back(
          std::sqrt(target(submask, (row + rows / 2) % rows, (column + columns / 2) % columns)));
    }
  }
  ComplexFft fft(rows, columns);
  std::ranges::transform(phase, fft.values().begin(),
                         [](float angle) { return std::polar(1.0F, angle); });
  for (int round = 0; round < rounds; ++round) {
    fft.inverse();
    impose_magnitude(fft.values(), [&](std::size_t i) { return amplitude[i]; });
    fft.forward();
    impose_magnitude(fft.values(), [](std::size_t) { return 1.0F; });
  }
  std::ranges::transform(fft.values(), phase.begin(), [](Complex z) { return std::arg(z); });
}

}  // namespace

io::Array<float> unseen_area(const Layout& layout) {
  io::Array<float> unseen({layout.mask_rows, layout.mask_columns}, 1);
  const int down = layout.layer.row_reach() * layout.upscale;
  const int across = layout.layer.column_reach() * layout.upscale;
  for (const TileCentre centre : all_centres(layout)) {
    for (int row = centre.row - down; row <= centre.row + down; ++row) {
      std::fill_n(
          &unseen(layout.mask_rows / 2 + row, layout.mask_columns / 2 + centre.column - across),
          2 * across + 1, 0.0F);
    }
  }
  return unseen;
}

io::Array<float> target_psf(const io::Array<float>& kernels, const Layout& layout,
                            double spot_share) {
  const Layer& layer = layout.layer;
  io::Array<float> target({kColours, layout.mask_rows, layout.mask_columns});
  const auto spot = [&](int submask, TileCentre centre, int down, int across) -> float& {
    const Offset shift =
        layout.colour_shifts
            ? layout.colour_shifts->at(submask, {1.0 * centre.row, 1.0 * centre.column})
            : Offset{};
    const auto sample = [&](int extent, int tile, int tap, double shift_px) {
      const int drawn =
          extent / 2 + tile + tap * layout.upscale - static_cast<int>(std::lround(shift_px));
      return std::clamp(drawn, 0, extent - 1);
    };
    return target(submask, sample(layout.mask_rows, centre.row, down, shift.row),
                  sample(layout.mask_columns, centre.column, across, shift.column));
  };
  PerColour needed{};
  const float* weight = kernels.data();
  for (const auto& [positive, negative] : layout.tiles) {
    for (int submask = 0; submask < kColours; ++submask) {
      for (int i = 0; i < layer.kernel_height; ++i) {
        for (int j = 0; j < layer.kernel_width; ++j, ++weight) {
          spot(submask, *weight > 0 ? positive : negative, layer.kernel_height / 2 - i,
               layer.kernel_width / 2 - j) = std::abs(*weight);
          needed[submask] += std::abs(*weight);
        }
      }
    }
  }

  const double pilot = pilot_light_share(layout);
  const double gain = (spot_share - pilot) / std::ranges::max(needed);
  const io::Array<float> unseen = unseen_area(layout);
  const double unseen_px = std::accumulate(unseen.begin(), unseen.end(), 0.0);
  for (int submask = 0; submask < kColours; ++submask) {
    const double spare = std::max(0.0, 1 - pilot - gain * needed[submask]);
    combine(gain, target.slice(submask), spare / unseen_px, unseen, target.slice(submask));
    if (pilot == 0) continue;
    // Pilots stay in place whatever the lenses do.
    target(submask, layout.mask_rows / 2 + layout.pilots[submask].row,
           layout.mask_columns / 2 + layout.pilots[submask].column) = static_cast<float>(pilot);
  }
  return target;
}

io::Array<float> starting_target(const io::Array<float>& kernels, const Layout& layout) {
  constexpr double kSpotShare = 0.5;
  constexpr float kPedestal = 0.3F;
  io::Array<float> target = target_psf(kernels, layout, kSpotShare);
  const float even = kPedestal / static_cast<float>(layout.mask_rows * layout.mask_columns);
  for (float& light : target) light = (1 - kPedestal) * light + even;
  return target;
}

io::Array<float> unmix(const io::Array<float>& kernels, const ColourModel& colours) {
  const Crosstalk crosstalk = colours.crosstalk();
  Eigen::Matrix3d colour_from_submask = Eigen::Matrix3d::Zero();
  for (int submask = 0; submask < kColours; ++submask) {
    for (int colour = 0; colour < kColours; ++colour) {
      // Dispersion moves the light of another colour off the tile.
      if (colours.dispersive && colour != submask) continue;
      colour_from_submask(colour, submask) = crosstalk[submask][colour];
    }
  }
  // Damped, since sub-masks that are nearly alike cannot be told apart.
  const Eigen::Matrix3d normal = colour_from_submask.transpose() * colour_from_submask;
  const Eigen::Matrix3d submask_from_colour =
      (normal + 1e-3 * Eigen::Matrix3d::Identity()).inverse() * colour_from_submask.transpose();

  io::Array<float> unmixed(kernels.shape());
  const std::size_t taps = kernels.slice(0).size() / kColours;
  for (int k = 0; k < kernels.extent(0); ++k) {
    for (int submask = 0; submask < kColours; ++submask) {
      const std::span<float> drawn = unmixed.slice(k).subspan(submask * taps, taps);
      for (int colour = 0; colour < kColours; ++colour) {
        combine(1, drawn, submask_from_colour(submask, colour),
                kernels.slice(k).subspan(colour * taps, taps), drawn);
      }
    }
  }
  return unmixed;
}

io::Array<float> starting_phase(const io::Array<float>& target, std::uint64_t seed, int rounds) {
  io::Array<float> phase(target.shape());
  for (std::size_t i = 0; i < phase.size(); ++i) {
    const double turns = static_cast<double>(io::derive_seed(seed, i)) * 0x1p-64;
    phase[i] = static_cast<float>(2 * std::numbers::pi * turns);
  }
  if (rounds == 0) return phase;
  io::parallel_for(
      kColours, [&](int submask) { iterate_phase(target, submask, rounds, phase.slice(submask)); });
  return phase;
}

}  // namespace metarig::optics
