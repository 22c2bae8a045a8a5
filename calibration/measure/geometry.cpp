#include <algorithm>
#include <cmath>
#include <memory>
#include <numbers>
#include <optional>

#include "calibration/measure/steps.h"
#include "calibration/tiles/locate_tiles.h"
#include "io/error.h"
#include "optics/numerics/least_squares.h"

// Moving a point on the display moves the whole PSF on the camera, whatever the mask. How each
// tile moves gives the map's turn, mirror, scale and distortion; only its offset needs the design.
namespace metarig::calibration {
namespace {

// The points that lie one tile from the middle, to each side and corner.
constexpr int kRingViews = 8;

// Matching weighs faint detail up, so in faint light it must not be given the noise.
Plane for_matching(Plane frame, const Lighting& lighting, double footprint) {
  if (!lighting.faint) return frame;
  frame = gaussian_blur(frame, footprint / 3);
  const auto floor = static_cast<float>(quantile(frame, 0.5) + 2 * robust_sigma(frame));
  for (float& value : frame) value = std::max(value - floor, 0.F);
  return frame;
}

// A strong zero order would be matched with any bright tile of the design. So a spot that outshines
// all others is cut down to their height.
Plane without_outshining_spot(Plane frame, double spot_radius_px) {
  constexpr float kOutshines = 2;
  const int columns = frame.extent(1);
  const auto peak = static_cast<int>(std::ranges::max_element(frame) - frame.begin());
  float elsewhere = 0;
  for (int i = 0; i < std::ssize(frame); ++i) {
    if (frame[i] <= elsewhere) continue;
    const int distance =
        std::max(std::abs(i / columns - peak / columns), std::abs(i % columns - peak % columns));
    if (distance > spot_radius_px) elsewhere = frame[i];
  }
  if (frame[peak] < kOutshines * elsewhere) return frame;
  for (float& value : frame) value = std::min(value, elsewhere);
  return frame;
}

// The linear part from two views that lie right of and below the middle one, half a tile away.
Geometry linear_geometry(const optics::Layout& layout, const Plane& middle,
                         const std::function<Plane(TileOffset)>& frame_at) {
  const int reach = layout.pitch / 2;
  const auto step_towards = [&](int row, int column) {
    return find_shift(middle, frame_at({row * reach, column * reach})).shift *
           (Geometry::kUnitPx / (reach * layout.upscale));
  };
  const Point right = step_towards(0, 1);
  const Point down = step_towards(1, 0);
  Geometry geometry{.x = {middle.extent(1) / 2.0, right.x, down.x},
                    .y = {middle.extent(0) / 2.0, right.y, down.y}};
  // Optics turn and scale; they do not shear or squash. Two equal steps at right angles span half
  // the sum of their squares, and any others less.
  const double area = std::pow(geometry.camera_px_per_display_px() * Geometry::kUnitPx, 2);
  if (!(area > 0.45 * (std::pow(right.length(), 2) + std::pow(down.length(), 2)))) {
    throw io::Error(
        "the geometry fit failed: the light on the camera does not move with a point on the "
        "display. Check the focus, and that the display is not frozen");
  }
  return geometry;
}

Plane designed_white(const io::Array<float>& designed_psf, int patch_px) {
  Plane white = plane_of(designed_psf, 0);
  for (const int colour : {1, 2}) add_scaled(white, designed_psf.slice(colour), 1);
  return box_blur(white, patch_px);
}

void centre_on_design(Registration& found, const Plane& middle, const Plane& designed) {
  constexpr double kLeastCorrelation = 0.3;
  Geometry& geometry = found.geometry;
  const Match match = find_shift(designed, found.rectify(middle));
  if (match.correlation < kLeastCorrelation) {
    throw io::Error(
        "the geometry fit failed: the measured PSF does not resemble this mask's (correlation "
        "{:.2f}). Check the focus, that this is the mask in the rig, and that it is square to the "
        "display",
        match.correlation);
  }
  geometry.move_by(geometry.camera_step(match.shift * found.layout().upscale));
}

struct TileShift {
  Point image_px;
  double weight = 0;
};

// How far one tile of `moved` lies from its place in `fixed`, to first order.
std::optional<TileShift> shift_of_tile(const Plane& fixed, const Plane& moved, TileOffset tile,
                                       int radius) {
  const int row = fixed.extent(0) / 2 + tile.row;
  const int column = fixed.extent(1) / 2 + tile.column;
  // moved = gain × (fixed − slope · shift) + floor, for gain, gain × shift and floor.
  optics::LeastSquares fit(4);
  double sharpness = 0;
  for (int y = row - radius; y <= row + radius; ++y) {
    for (int x = column - radius; x <= column + radius; ++x) {
      const Point slope = gradient_at(fixed, y, x);
      if (std::isnan(slope.x + slope.y + moved(y, x))) return std::nullopt;
      fit.add({fixed(y, x), -slope.x, -slope.y, 1}, moved(y, x));
      sharpness += slope.x * slope.x + slope.y * slope.y;
    }
  }
  const std::vector<double> value = fit.solve().value;
  // With less than half its light, the tile is shaded or is another one.
  if (value[0] < 0.5) return std::nullopt;
  // The root keeps the bright pilots from outvoting the rest of the field.
  return TileShift{Point{value[1], value[2]} * (1 / value[0]), std::sqrt(sharpness)};
}

struct GeometryFit {
  double residual_px = 0;
  double scale_sigma = 0;  // relative
};

// One Gauss–Newton step on all terms but the offset.
GeometryFit refine_geometry(Registration& found, const std::vector<TileOffset>& tiles,
                            double blur) {
  const optics::Layout& layout = found.layout();
  const ImageWindow& window = found.mounted.window;
  Geometry& geometry = found.geometry;
  const int radius = std::min(layout.layer.kernel_height / 2 + 5, layout.pitch / 2 - 2);
  const auto terms_at = [&](int row, int column) {
    return Geometry::terms_at(
        window.centre_of(window.middle_row() + row, window.middle_column() + column));
  };
  const Plane fixed = gaussian_blur(found.rectify(found.views->middle), blur);
  optics::LeastSquares along_x(Geometry::kTerms);
  optics::LeastSquares along_y(Geometry::kTerms);
  for (const PointView& view : found.views->ring) {
    const TileOffset source = view.source_for(layout);
    const Plane moved = gaussian_blur(found.rectify(view.frame, source), blur);
    for (const TileOffset tile : tiles) {
      const auto shift = shift_of_tile(fixed, moved, tile, radius);
      if (!shift) continue;
      Geometry::Terms row = terms_at(tile.row + source.row, tile.column + source.column);
      std::ranges::transform(row, terms_at(tile.row, tile.column), row.begin(), std::minus<>());
      const Point seen = geometry.camera_step(shift->image_px * layout.upscale);
      along_x.add(row, seen.x, shift->weight);
      along_y.add(row, seen.y, shift->weight);
    }
  }
  if (along_x.equations() < 2 * Geometry::kTerms) {
    throw io::Error("the geometry fit failed: too few tiles are in view, so centre the camera");
  }
  const optics::LeastSquares::Solution x = along_x.solve();
  const optics::LeastSquares::Solution y = along_y.solve();
  std::ranges::transform(geometry.x, x.value, geometry.x.begin(), std::plus<>());
  std::ranges::transform(geometry.y, y.value, geometry.y.begin(), std::plus<>());
  return {std::hypot(x.residual_rms, y.residual_rms),
          std::hypot(x.sigma[1], y.sigma[2]) /
              (geometry.camera_px_per_display_px() * Geometry::kUnitPx)};
}

// Of the values that the camera sees.
double root_mean_square(const Plane& plane) {
  double sum = 0;
  int count = 0;
  for (const float value : plane) {
    if (std::isnan(value)) continue;
    sum += value * value;
    ++count;
  }
  return std::sqrt(sum / count);
}

// The ring's PSFs, each scaled to the middle one's light.
StepResult<io::Array<float>> compare_over_field(const Registration& found) {
  const auto& [middle, ring] = *found.views;
  const Plane fixed = gaussian_blur(found.rectify(middle), 1);
  const double rms = root_mean_square(fixed);
  io::Array<float> stored({static_cast<int>(ring.size()), fixed.extent(0), fixed.extent(1)});
  std::vector<float> variations;
  for (int index = 0; index < std::ssize(ring); ++index) {
    const Plane sharp = found.rectify(ring[index].frame, ring[index].source_for(found.layout()));
    const Plane moved = gaussian_blur(sharp, 1);
    optics::LeastSquares fit(1);
    for (std::size_t i = 0; i < fixed.size(); ++i) {
      if (!std::isnan(fixed[i] + moved[i])) fit.add({moved[i]}, fixed[i]);
    }
    const optics::LeastSquares::Solution match = fit.solve();
    variations.push_back(100 * match.residual_rms / rms);
    std::ranges::transform(sharp, stored.slice(index).begin(), [&](float value) {
      return std::isnan(value) ? 0 : value * match.value[0];
    });
  }
  const Estimate variation = mean_and_error(variations);
  Findings findings;
  note(findings,
       {"psf_field_variation", variation.value, variation.sigma, "%",
        "the PSF changes with the point's place"},
       {15, kNeverFails});
  return {std::move(stored), std::move(findings)};
}

Findings judge_geometry(const StatedRig& rig, const Registration& found, const GeometryFit& fit,
                        const std::vector<TileOffset>& tiles) {
  constexpr double kDegrees = 180 / std::numbers::pi;
  const Geometry& geometry = found.geometry;
  const auto step_on_panel = [&](double row, double column) {
    const auto [y, x] = found.layout().orientation.inverse().apply(row, column);
    return geometry.camera_step({x, y});
  };
  const Point right = step_on_panel(0, 1);
  const Point down = step_on_panel(1, 0);
  const double turn = std::atan2(right.y, right.x) * kDegrees;
  const double scale = geometry.camera_px_per_display_px();
  const double nominal = rig.frame_px_per_display_px();
  double distortion = 0;
  double reach = 0;
  for (const TileOffset tile : tiles) {
    const Point display = Point{1.0 * tile.column, 1.0 * tile.row} * found.layout().upscale;
    const Point undistorted = geometry.camera_from_display({}) + geometry.camera_step(display);
    distortion =
        std::max(distortion, (geometry.camera_from_display(display) - undistorted).length());
    reach = std::max(reach, display.length() * scale);
  }
  Findings findings;
  note(findings, {"camera_turn", turn, fit.scale_sigma * kDegrees, "degrees"});
  note(findings, {"camera_mirrored", right.x * down.y < right.y * down.x ? 1.0 : 0.0});
  note(findings,
       {"camera_tilt", std::abs(std::remainder(turn, 90)), fit.scale_sigma * kDegrees, "degrees",
        "the camera is turned"},
       {5, kNeverFails});
  note(findings,
       {"scale_error", 100 * std::abs(scale / nominal - 1), 100 * fit.scale_sigma, "%",
        fmt::format("a display pixel spans {:.3f} camera pixels, not {:.3f}", scale, nominal)},
       {5, kNeverFails});
  note(findings,
       {"distortion", distortion, reach * fit.scale_sigma, "camera px",
        "the distortion is corrected, but it is large"},
       {10, kNeverFails});
  note(findings, judge_geometry_residual(fit.residual_px));
  return findings;
}

}  // namespace

Finding judge_geometry_residual(double residual_px) {
  // An RMS of n independent values is good to 1 / √2n. Tiles move together, so only views count.
  return judge({"geometry_residual", residual_px, residual_px / std::sqrt(2.0 * kRingViews),
                "camera px", "the geometry fit is poor"},
               {kPoorGeometryPx, kNeverFails});
}

StepResult<Registration> fit_geometry(const StatedRig& rig, MountedMask mounted,
                                      const Lighting& lighting, const PointFrames& point_frame) {
  // In image pixels. A step is right only while a tile lies within the blur of its place, so the
  // first ones see coarsely. The last is taken twice, as each is only of first order.
  constexpr std::array kBlurs = {2.0, 1.5, 1.2, 1.2};
  const double footprint = mounted.mask.layout.upscale * rig.frame_px_per_display_px();
  const auto views = std::make_shared<PointViews>();
  const Plane& middle = views->middle = point_frame({}, kAllColours);
  Plane outline = for_matching(middle, lighting, footprint);
  Geometry linear = linear_geometry(mounted.mask.layout, outline, [&](TileOffset offset) {
    return for_matching(point_frame(offset, kAllColours), lighting, footprint);
  });
  Registration found{std::move(mounted), std::move(linear)};
  found.views = views;
  const int reach = found.layout().pitch;
  for (const int row : {-reach, 0, reach}) {
    for (const int column : {-reach, 0, reach}) {
      if (row == 0 && column == 0) continue;
      Plane frame = point_frame({row, column}, kAllColours);
      views->ring.push_back({{row, column}, std::move(frame)});
    }
  }

  FindingsLog log;
  const bool modelled = found.mounted.mask.has_phase();
  Plane designed;
  if (modelled) {
    outline = without_outshining_spot(std::move(outline), footprint * found.layout().pitch / 2);
    designed = designed_white(found.mounted.designed_psf, lighting.patch_px);
    found = log(turn_to_design(rig, found, outline, designed));
    centre_on_design(found, outline, designed);
  } else {
    found.mounted.designed_psf = io::Array<float>(field_of_whole_sensor(rig, found));
  }
  const std::vector<TileOffset> tiles =
      modelled ? all_tiles(found.layout()) : lit_places(found.layout(), found.rectify(middle));
  GeometryFit fit;
  for (const double blur : kBlurs) fit = refine_geometry(found, tiles, blur);
  found.residual_px = fit.residual_px;
  if (modelled) centre_on_design(found, outline, designed);
  log(judge_geometry(rig, found, fit, tiles));
  found.psf_over_field = log(compare_over_field(found));
  return {std::move(found), log.all()};
}

}  // namespace metarig::calibration
