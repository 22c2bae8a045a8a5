#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "calibration/measure/steps.h"
#include "calibration/twin/image_basis.h"
#include "optics/numerics/least_squares.h"

// What the lenses do over the field, from the twin's taps: they are the mean over the image, and
// far less noisy than one point's PSF.
namespace metarig::calibration {
namespace {

using optics::kColours;

// In image pixels: the blur, or the distance between colours, from which features suffer.
constexpr double kHarmfulPx = 0.35;

// The lengths on the sensor's side of the bench.
struct SensorScale {
  double um_per_image_px = 0;
  // Of the round aperture that blurs as much as the mask's.
  double f_number = 0;

  double defocus_um(double blur_px) const { return 4 * f_number * blur_px * um_per_image_px; }
};

SensorScale sensor_scale(const StatedRig& rig, const optics::Mask& mask) {
  const double pitch_um = rig.nominal.display.pitch_um * rig.nominal.magnification;
  const double periods =
      mask.layout.lens ? mask.layout.lens->diameter_periods[1] : std::sqrt(4. / 3);
  return {pitch_um * mask.layout.upscale,
          1e3 * pitch_um / (mask.design_wavelength_nm[1] * periods)};
}

// Each sector's centre from their mean, in radii. None unless they lie well apart.
std::optional<std::array<Point, kColours>> sector_centres(const optics::Layout& layout) {
  constexpr int kSteps = 40;
  constexpr double kLeastApart = 0.2;
  if (!layout.lens) return std::nullopt;
  std::array<Point, kColours> centres{};
  std::array<int, kColours> counts{};
  for (int row = -kSteps; row < kSteps; ++row) {
    for (int column = -kSteps; column < kSteps; ++column) {
      const Point at{(column + 0.5) / kSteps, (row + 0.5) / kSteps};
      const std::optional<int> submask = layout.lens->submask_at(at.x, at.y);
      if (!submask) continue;
      centres[*submask] = centres[*submask] + at;
      ++counts[*submask];
    }
  }
  for (int i = 0; i < kColours; ++i) centres[i] = centres[i] * (1.0 / std::max(counts[i], 1));
  const Point mean = (centres[0] + centres[1] + centres[2]) * (1.0 / kColours);
  for (Point& centre : centres) centre = centre - mean;
  if (std::ranges::max(centres, {}, &Point::length).length() < kLeastApart) return std::nullopt;
  return centres;
}

double outermost_radius(const FieldMap& field) {
  double radius = 1;
  for (const TileOptics& tile : field) radius = std::max(radius, tile.centre.length());
  return radius;
}

// Out of focus, each colour moves towards its sector's centre. That gives the defocus a sign.
Estimate curvature_from_shifts(FieldMap& field, int upscale,
                               const std::array<Point, kColours>& centres, SensorScale scale) {
  const double reach = outermost_radius(field);
  optics::LeastSquares bowl(4);
  for (auto& tile : field) {
    double along = 0;
    double squares = 0;
    for (int colour = 0; colour < kColours; ++colour) {
      along += centres[colour].dot(tile.colour_shift[colour]) / upscale;
      squares += centres[colour].dot(centres[colour]);
    }
    tile.defocus_um = 2 * scale.f_number * scale.um_per_image_px * along / squares;
    const Point at = tile.centre * (1 / reach);
    bowl.add({at.dot(at), at.x, at.y, 1}, tile.defocus_um);
  }
  const optics::LeastSquares::Solution fit = bowl.solve();
  return {std::abs(fit.value[0]), fit.sigma[0]};
}

// Blur has no sign, so this is the least curvature that would spread it so.
Estimate curvature_from_blur(FieldMap& field, const ColourSpots& spots, SensorScale scale) {
  const double reach = outermost_radius(field);
  const auto squared_radius = [&](const TileOptics& tile) {
    return tile.centre.dot(tile.centre) / (reach * reach);
  };
  // With the focus between the axis and the edge, blur first falls and then rises. That takes many
  // tiles to tell from their scatter.
  const double quartic = field.size() >= 16 ? 1 : 0;
  optics::LeastSquares bowl(3);
  for (std::size_t tile = 0; tile < field.size(); ++tile) {
    double variance = 0;
    for (const TileSpots& colour : spots) variance += colour[tile].tangential_variance() / kColours;
    field[tile].defocus_um = scale.defocus_um(std::sqrt(std::max(variance, 0.0)));
    const double r2 = squared_radius(field[tile]);
    bowl.add({1, r2, quartic * r2 * r2}, variance);
  }
  const optics::LeastSquares::Solution fit = bowl.solve();
  std::vector<double> fitted;
  fitted.reserve(field.size());
  for (const TileOptics& tile : field) {
    fitted.push_back((fit.value[1] + fit.value[2] * squared_radius(tile)) * squared_radius(tile));
  }
  const double range =
      std::max(std::ranges::max(fitted) - std::ranges::min(fitted) - fit.residual_rms, 0.0);
  const double curvature = scale.defocus_um(std::sqrt(range));
  return {curvature, scale.defocus_um(std::sqrt(range + fit.residual_rms)) - curvature};
}

Finding judge_curvature(FieldMap& field, const ColourSpots& spots, const optics::Mask& mask,
                        SensorScale scale) {
  constexpr std::size_t kFewestTiles = 6;
  if (!mask.has_phase()) return unmeasured("field_curvature", "needs the mask's phase");
  const auto centres = sector_centres(mask.layout);
  const Estimate curvature =
      centres ? curvature_from_shifts(field, mask.layout.upscale, *centres, scale)
              : curvature_from_blur(field, spots, scale);
  if (field.size() < kFewestTiles) return unmeasured("field_curvature", "needs six tiles");
  return judge({"field_curvature", curvature.value, curvature.sigma, "µm",
                "the outer tiles come to a focus before or behind the inner ones"},
               {scale.defocus_um(kHarmfulPx) + 2 * curvature.sigma, kNeverFails});
}

// The largest distance between two colours, RMS over the tiles. A colour that a tile does not
// draw is in nobody's way.
Finding judge_colour_shift(const ColourSpots& spots, SensorScale scale) {
  constexpr double kLeastPrecision = 4;
  double squares = 0;
  double variances = 0;
  int count = 0;
  for (std::size_t tile = 0; tile < spots[0].size(); ++tile) {
    std::optional<Estimate> widest;
    for (int colour = 0; colour < kColours; ++colour) {
      const Spot& one = spots[colour][tile];
      const Spot& other = spots[(colour + 1) % kColours][tile];
      if (std::min(one.precision, other.precision) < kLeastPrecision) continue;
      const double distance = (one.shift - other.shift).length();
      if (widest && distance <= widest->value) continue;
      widest = Estimate{distance, std::sqrt(1 / one.precision + 1 / other.precision)};
    }
    if (!widest) continue;
    squares += widest->value * widest->value;
    variances += widest->sigma * widest->sigma;
    ++count;
  }
  if (count == 0) return unmeasured("colour_shift", "no tile shows two colours clearly");
  const double sigma = std::sqrt(variances) / count;
  return judge({"colour_shift", scale.um_per_image_px * std::sqrt(squares / count),
                scale.um_per_image_px * sigma, "µm", "the colours land apart"},
               {scale.um_per_image_px * (kHarmfulPx + 2 * sigma), kNeverFails});
}

Findings judge_variation(const VaryingTaps& twin) {
  int degree = 0;
  while (!twin.variation_dn.empty() && basis_size(degree) <= twin.variation_dn.extent(0)) ++degree;
  Findings findings;
  note(findings, {"twin_degree", 1.0 * degree});
  if (twin.tile_change.empty()) {
    note(findings,
         unmeasured("psf_change", "needs more calibration.twin_frames, or larger images"));
  } else {
    note(findings,
         {"psf_change", twin.change.value, twin.change.sigma, "%",
          "the PSF changes across an image"},
         {8 + 2 * twin.change.sigma, kNeverFails});
  }
  return findings;
}

}  // namespace

StepResult<FieldMap> fit_field(const StatedRig& rig, const MountedMask& mounted,
                               const Calibration& with_twin, const VaryingTaps& twin) {
  const optics::Mask& mask = mounted.mask;
  const int upscale = mask.layout.upscale;
  const ColourSpots spots = spots_in_twin(rig, mounted, with_twin);
  FieldMap field(spots[0].size());
  for (std::size_t tile = 0; tile < field.size(); ++tile) {
    field[tile].centre = spots[0][tile].place() * upscale;
    const Point warp = with_twin.geometry.warps.move_at(field[tile].centre);
    for (int colour = 0; colour < kColours; ++colour) {
      // The model already holds the shifts that the mask was designed for.
      const auto [row, column] = mask.layout.colour_shifts.value_or(optics::ColourShifts{})
                                     .at(colour, {field[tile].centre.y, field[tile].centre.x});
      field[tile].colour_shift[colour] =
          spots[colour][tile].shift * upscale + warp + Point{column, row};
    }
    if (!twin.tile_change.empty()) field[tile].psf_change = twin.tile_change[tile];
  }
  const SensorScale scale = sensor_scale(rig, mask);
  Findings findings = judge_variation(twin);
  note(findings, judge_colour_shift(spots, scale));
  note(findings, judge_curvature(field, spots, mask, scale));
  return {std::move(field), std::move(findings)};
}

ColourSpots spots_in_twin(const StatedRig& rig, const MountedMask& mounted,
                          const Calibration& with_twin) {
  std::array<Plane, kColours> taps;
  for (int colour = 0; colour < kColours; ++colour) {
    taps[colour] = plane_of(with_twin.taps_dn, colour);
  }
  const optics::Mask& mask = mounted.mask;
  if (!mask.has_phase()) return match_colour_spots(with_twin.designed_psf, taps, mask.layout);
  return match_colour_spots(optics::predicted_taps(mask, rig.nominal.display, with_twin.colours),
                            taps, mask.layout);
}

}  // namespace metarig::calibration
