#include "rigs/simulated/psf.h"

#include <algorithm>
#include <cmath>

#include "optics/model/one_colour.h"
#include "optics/model/radiometry.h"
#include "optics/numerics/sinc.h"
#include "rigs/simulated/magnifier.h"
#include "rigs/simulated/pupil.h"
#include "rigs/simulated/random.h"
#include "rigs/simulated/replay.h"
#include "rigs/simulated/sector_psf.h"

namespace metarig::rigs {
namespace {

constexpr int kOpenApertureSamples = 64;
// Of all the light. Several thousand such lines together stay under a thousandth.
constexpr double kNegligibleShare = 2e-7;

// One sub-mask in one line's light.
struct Contribution {
  LinePlacement placement;
  optics::PerColour share{};
};

std::vector<Contribution> contributions_of(int submask, const optics::ColourModel& colours,
                                           const std::vector<LinePlacement>& placements) {
  const double total = colours.total_light();
  std::vector<Contribution> parts;
  for (std::size_t i = 0; i < colours.lines.size(); ++i) {
    const optics::SpectralLine& line = colours.lines[i];
    Contribution part{placements.empty() ? LinePlacement{} : placements[i], line.weight[submask]};
    part.placement.scale *= colours.scale(submask, line);
    for (double& share : part.share) share /= total;
    if (std::ranges::max(part.share) > kNegligibleShare) parts.push_back(part);
  }
  return parts;
}

// Flat phase pixels send part of the light into higher orders, the more the farther from the axis.
void apply_envelope(Psf& psf) {
  const auto envelope = [](int sample, int extent) {
    return std::pow(optics::sinc(sample / (extent - 1.0) - 0.5), 2);
  };
  std::vector<double> across(psf.columns());
  for (int x = 0; x < psf.columns(); ++x) across[x] = envelope(x, psf.columns());
  for (int y = 0; y < psf.rows(); ++y) {
    const double down = envelope(y, psf.rows());
    for (int x = 0; x < psf.columns(); ++x) psf[y][x] *= down * across[x];
  }
}

// The unconverted light keeps its handedness, so it does not interfere with the rest. `spot` may
// be the smaller.
void add_zero_order(const Psf& spot, float leak, Psf& psf) {
  const int top = (psf.rows() - spot.rows()) / 2;
  const int left = (psf.columns() - spot.columns()) / 2;
  for (int y = 0; y < psf.rows(); ++y) {
    for (int x = 0; x < psf.columns(); ++x) {
      const bool inside =
          y >= top && y - top < spot.rows() && x >= left && x - left < spot.columns();
      psf[y][x] += leak * ((inside ? spot[y - top][x - left] : 0) - psf[y][x]);
    }
  }
}

Psf single_period_psf(const Truth& truth, std::span<const float> designed, int submask,
                      const io::Array<float>& wavefront) {
  io::Array<float> phase(wavefront.shape());
  fill_normal(phase, io::derive_seed(io::derive_seed(truth.seed, "fabrication"), submask), 0,
              truth.optics.phase_error_rad);
  for (std::size_t i = 0; i < phase.size(); ++i) phase[i] += designed[i] + wavefront[i];
  return pupil_psf(phase);
}

// The mask as it was made, plus the light that passes it unconverted.
Psf submask_psf(const Truth& truth, const optics::Mask* mask, int submask, double wavelength_nm) {
  const io::Shape shape = mask != nullptr ? io::Shape{mask->phase.extent(1), mask->phase.extent(2)}
                                          : io::Shape{kOpenApertureSamples, kOpenApertureSamples};
  io::Array<float> wavefront = wavefront_error(truth, wavelength_nm, shape);
  if (mask == nullptr) return pupil_psf(wavefront);
  for (std::size_t i = 0; !mask->layout.aperture.empty() && i < wavefront.size(); ++i) {
    if (mask->layout.aperture.slice(submask)[i] == 0) wavefront[i] = NAN;
  }

  const auto lens = optics::with_mask(truth.bench, *mask).lens;
  Psf psf = lens ? sector_psf(truth, *mask, *lens, submask, wavelength_nm)
                 : single_period_psf(truth, mask->phase.slice(submask), submask, wavefront);
  if (mask->layout.phase_pixel_envelope || truth.optics.phase_pixel_envelope) apply_envelope(psf);
  if (const float leak = truth.optics.zero_order_percent / 100; leak > 0) {
    add_zero_order(lens ? sector_spot(truth, *lens, submask, wavelength_nm) : pupil_psf(wavefront),
                   leak, psf);
  }
  return psf;
}

// One set for each sub-mask, or with a `count` of 1 their sum.
std::vector<ColourPsfs> spectral_psfs(const Truth& truth, const optics::Mask* mask,
                                      const LinePlacements& placements, int count) {
  optics::ColourModel colours = truth.colours;
  if (mask != nullptr && std::ranges::min(mask->design_wavelength_nm) > 0) {
    colours.design_wavelength_nm = mask->design_wavelength_nm;
  }
  std::vector<Magnifier> magnifiers;
  std::array<std::vector<Contribution>, optics::kColours> parts;
  double largest_scale = 1;
  double largest_shift_px = 0;
  const std::optional<int> only = mask != nullptr ? optics::only_colour(*mask) : std::nullopt;
  for (int submask = 0; submask < optics::kColours; ++submask) {
    if (only && submask != *only) continue;
    magnifiers.emplace_back(
        submask_psf(truth, mask, submask, colours.design_wavelength_nm[submask]));
    parts[submask] = contributions_of(submask, colours, placements[submask]);
    for (const Contribution& part : parts[submask]) {
      largest_scale = std::max(largest_scale, part.placement.scale);
      largest_shift_px = std::max(largest_shift_px, std::abs(part.placement.shift_px));
    }
  }

  std::vector<ColourPsfs> sets(count);
  for (ColourPsfs& psfs : sets) {
    for (Psf& psf : psfs) psf = magnifiers[0].canvas(largest_scale, largest_shift_px);
  }
  for (int submask = 0; submask < optics::kColours; ++submask) {
    for (const Contribution& part : parts[submask]) {
      magnifiers[only ? 0 : submask].add(part.placement.scale, part.share, sets[submask % count],
                                         part.placement.shift_px);
    }
  }
  return sets;
}

}  // namespace

ColourPsfs true_psfs(const Truth& truth, const optics::Mask* mask) {
  ColourPsfs psfs = std::move(spectral_psfs(truth, mask, {}, 1).front());
  if (truth.measured && mask != nullptr) add_measured_detail(truth, *mask, psfs);
  return psfs;
}

std::vector<ColourPsfs> submask_psfs(const Truth& truth, const optics::Mask* mask,
                                     const LinePlacements& placements) {
  return spectral_psfs(truth, mask, placements, optics::kColours);
}

}  // namespace metarig::rigs
