#include "rigs/simulated/grid.h"

#include <algorithm>
#include <cmath>

#include "optics/numerics/fft.h"

namespace metarig::rigs {
namespace {

bool has_small_factors(int size) {
  for (const int prime : {2, 3, 5, 7}) {
    while (size % prime == 0) size /= prime;
  }
  return size == 1;
}

int nearest_quick_size(double wanted, int at_least) {
  if (wanted <= at_least) return at_least;
  const int start = std::max(at_least, 8 * static_cast<int>(std::lround(wanted / 8)));
  for (int away = 0;; away += 8) {
    if (has_small_factors(start + away)) return start + away;
    if (start - away >= at_least && has_small_factors(start - away)) return start - away;
  }
}

}  // namespace

GridAxis plan_grid_axis(const GridNeeds& needs) {
  // The resampler's taps, and the ringing where the PSF is cut off.
  constexpr int kMarginPx = 4;
  const int visible = needs.visible_reach + needs.drift_reach + kMarginPx;
  GridAxis axis{.origin = needs.panel_px % 2 == 0 ? 0.5 : 0, .smooth = needs.smooth};
  axis.reach = std::min({needs.picture_reach, (needs.panel_px + 1) / 2, visible + needs.psf_reach});
  axis.psf_reach = std::min(needs.psf_reach, visible + axis.reach);
  const int lit = axis.reach + axis.psf_reach + needs.drift_reach;
  const int kept = std::min(visible, lit);
  axis.period = optics::fast_fft_size(lit + kept);
  axis.samples = nearest_quick_size(axis.period * needs.samples_per_px, axis.bins());
  axis.first_sample = static_cast<int>((0.5 - 1.0 * kept / axis.period) * axis.samples);
  axis.sample_count = axis.samples - 2 * axis.first_sample;
  return axis;
}

}  // namespace metarig::rigs
