#include "pipeline/import/phase_convention.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "calibration/tiles/whole_tiles.h"
#include "io/error.h"
#include "optics/model/kernel_model.h"
#include "pipeline/import/phase_arithmetic.h"

namespace metarig::pipeline {
namespace {

using calibration::Point;

constexpr double kWholeTurn = 2 * std::numbers::pi;
constexpr int kPsfOversampling = 2;

// From 1, for spots at the axis, to -1 for spots in the corners.
double nearness_to_axis(const io::Array<float>& phase) {
  const io::Array<float> psf = psf_of_phase(phase, 1, 1);
  const auto wave = [&](std::size_t index, int extent) {
    return -std::cos(kWholeTurn * (index % extent) / extent);
  };
  double sum = 0;
  for (std::size_t i = 0; i < psf.size(); ++i) {
    sum += psf[i] * psf[i] * (wave(i, psf.extent(2)) + wave(i / psf.extent(2), psf.extent(1))) / 2;
  }
  return sum / optics::dot(psf, psf);
}

// One way to read the phase, and the tiles that it then has.
struct PhaseReading {
  io::Array<float> phase;
  bool psf_in_corners = false;
  int upscale = 1;
  calibration::TileMatch match;

  int samples_per_tap() const { return kPsfOversampling * upscale; }
  Point axis_in_taps() const {
    return Point{phase.extent(2) / 2.0, phase.extent(1) / 2.0} * (1.0 / upscale);
  }
  double first_tile_from_axis() const {
    return (match.centres[0][0] * (1.0 / samples_per_tap()) - axis_in_taps()).length();
  }
};

PhaseReading find_tiles_of(PhaseReading reading, const optics::Mask& mask) {
  const io::Array<float> psf = psf_of_phase(reading.phase, 1, kPsfOversampling);
  reading.match = calibration::find_tiles(
      calibration::over_wider_taps(psf, reading.samples_per_tap()), mask.kernels,
      {.samples_per_tap = 1.0 * reading.samples_per_tap(),
       .least_pitch = optics::least_pitch(mask.layout.layer),
       .expected = calibration::expected_tiles(mask.layout)});
  return reading;
}

// A grid that fills the whole period draws the kernels from either origin. The one that was meant
// has the first kernel in a corner of the grid.
bool is_better(const PhaseReading& reading, const PhaseReading& best) {
  constexpr double kSameCorrelation = 0.01;
  if (reading.match.centres.empty() || best.match.centres.empty())
    return best.match.centres.empty();
  if (reading.upscale != best.upscale) return reading.match.confidence > best.match.confidence;
  const double lead = reading.match.correlation - best.match.correlation;
  if (std::abs(lead) > kSameCorrelation) return lead > 0;
  if (reading.match.as_expected != best.match.as_expected) return reading.match.as_expected;
  return reading.first_tile_from_axis() > best.first_tile_from_axis();
}

PhaseReading best_reading(const io::Array<float>& phase, const optics::Mask& mask,
                          bool find_upscale, const io::Progress& progress) {
  constexpr double kUndecided = 0.15;
  std::vector<PhaseReading> origins;
  const double nearness = nearness_to_axis(phase);
  if (nearness > -kUndecided) origins.push_back({phase});
  if (nearness < kUndecided) {
    const Point half{std::floor(phase.extent(2) / 2.0), std::floor(phase.extent(1) / 2.0)};
    origins.push_back({with_psf_moved(phase, half * -1), true});
  }
  PhaseReading best;
  const int last = find_upscale ? calibration::kLargestUpscaleTried : mask.layout.upscale;
  for (int upscale = find_upscale ? 1 : last; upscale <= last && !best.match.is_sure(); ++upscale) {
    for (PhaseReading reading : origins) {
      progress.report("find tiles", 0, 0);
      reading.upscale = upscale;
      reading = find_tiles_of(std::move(reading), mask);
      if (is_better(reading, best)) best = std::move(reading);
    }
  }
  return best;
}

void require_these_kernels(const calibration::TileMatch& match, const optics::Mask& mask,
                           const std::string& origin) {
  constexpr double kLeastCorrelation = 0.6;
  const optics::Layer& layer = mask.layout.layer;
  const auto refuse = [&](const std::string& cause) {
    throw io::InputError(
        "{}: does not draw these kernels, in any units, turn or mirror: {}. Check that they belong "
        "together, that the colours are in the order red, green, blue, and that the mask is for "
        "{}×{} images. If the scale of its values is unusual, state one turn with --phase-turn",
        origin, cause, layer.image_height, layer.image_width);
  };
  if (match.centres.empty()) {
    refuse(fmt::format("its PSF does not hold {} tiles", 2 * layer.kernel_count));
  }
  if (match.correlation < kLeastCorrelation ||
      !(match.is_evident() || match.confidence >= calibration::kSureTileConfidence)) {
    refuse(fmt::format("the best tiles correlate with them at {:.2f}, and at {:.2f} by chance",
                       match.correlation, match.chance_correlation));
  }
  // A kernel that is not there still finds some likeness in the tiles that are left.
  constexpr double kLeastShareOfUsual = 0.75;
  const double weakest = match.kernel_correlations[match.weakest_kernel];
  if (weakest < kLeastShareOfUsual * match.correlation) {
    refuse(fmt::format("kernel {} correlates with its tiles at {:.2f}, against {:.2f} for them all",
                       match.weakest_kernel, weakest, match.correlation));
  }
  if (!mask.layout.tiles.empty() && !match.as_expected) {
    throw io::InputError(
        "{}: draws these kernels, but not in the tiles that were stated; leave those out", origin);
  }
}

// Of the kernels with what the physical model expects, in pure colours or the bench's own.
double modelled_correlation(const optics::Mask& mask, const optics::Bench& bench) {
  double best = 0;
  for (const optics::ColourModel& colours :
       {optics::achromatic_colours(optics::kNoCrosstalk, mask.design_wavelength_nm),
        bench.colours}) {
    const io::Array<float> drawn =
        optics::kernels_in_taps(optics::predicted_taps(mask, bench.display, colours), mask.layout);
    best = std::max(
        best, optics::dot(drawn, mask.kernels) /
                  std::sqrt(optics::dot(drawn, drawn) * optics::dot(mask.kernels, mask.kernels)));
  }
  return best;
}

// Leaves 0 for each NaN. Empty for a mask that is clear all over.
io::Array<std::uint8_t> take_aperture(io::Array<float>& phase) {
  io::Array<std::uint8_t> aperture(phase.shape(), 1);
  for (std::size_t i = 0; i < phase.size(); ++i) {
    if (std::isnan(phase[i])) phase[i] = aperture[i] = 0;
  }
  return std::ranges::min(aperture) == 0 ? aperture : io::Array<std::uint8_t>();
}

}  // namespace

PhaseConvention adopt_phase(const StoredPhase& stored, bool find_upscale,
                            const optics::Bench& bench, const io::Progress& progress,
                            optics::Mask& mask) {
  const PhaseReading reading = best_reading(stored.radians, mask, find_upscale, progress);
  require_these_kernels(reading.match, mask, stored.origin);
  PhaseConvention convention{
      .forward_transform = reading.match.orientation == optics::Orientation{2},
      .psf_in_corners = reading.psf_in_corners,
      .match = reading.match};
  if (!convention.forward_transform) convention.orientation = reading.match.orientation;

  // Tiles that lie between image pixels are moved onto them, as moving the camera would.
  const calibration::WholeTiles tiles =
      calibration::round_tiles(reading.match, mask.kernels, reading.samples_per_tap(),
                               reading.upscale, reading.axis_in_taps());
  const Point halves = (reading.axis_in_taps() - tiles.axis) * (2.0 * reading.upscale);
  const auto take = [&](const io::Array<float>& aperture) {
    io::Array<float> phase =
        with_psf_moved(aperture, Point{std::round(halves.x), std::round(halves.y)} * 0.5);
    for (float& angle : phase) angle = convention.forward_transform ? -angle : angle;
    mask.phase = subdivided_for(optics::oriented(phase, convention.orientation.inverse()),
                                2 * reading.upscale);
    mask.layout.aperture = take_aperture(mask.phase);
    mask.layout.mask_rows = mask.phase.extent(1);
    mask.layout.mask_columns = mask.phase.extent(2);
    if (const std::string fault = optics::layout_fault(mask.layout); !fault.empty()) {
      throw io::InputError("{}: {}", stored.origin, fault);
    }
    return modelled_correlation(mask, bench);
  };
  mask.layout.upscale = reading.upscale;
  mask.layout.tiles = tiles.centres;
  mask.layout.pitch = calibration::pitch_of_tiles(mask.layout);

  // Where the aperture begins shows only between the PSF's samples.
  constexpr double kClearlyBetter = 0.5;
  constexpr double kLeastModelled = 0.65;
  const double swapped = take(with_halves_swapped(reading.phase));
  const double as_stored = take(reading.phase);
  convention.aperture_in_corners = 1 - swapped < kClearlyBetter * (1 - as_stored);
  const double modelled =
      convention.aperture_in_corners ? take(with_halves_swapped(reading.phase)) : as_stored;
  if (modelled < kLeastModelled) {
    throw io::InputError(
        "{}: does not draw these kernels in their own colours (correlation {:.2f}); it needs a "
        "plane each for red, green and blue, in that order",
        stored.origin, modelled);
  }
  convention.subdivided = mask.phase.size() > stored.radians.size();
  return convention;
}

}  // namespace metarig::pipeline
