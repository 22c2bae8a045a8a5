#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <tuple>

#include "calibration/frames/sampler.h"
#include "calibration/measure/steps.h"
#include "io/error.h"
#include "optics/numerics/least_squares.h"

// Moving a point on the display moves the whole PSF on the camera, whatever the mask. How each
// tile moves gives the map's turn, mirror, scale and distortion; only its offset needs the design.
namespace metarig::calibration {
namespace {

// The PSF of a white point, some image pixels from the image's middle.
struct View {
  TileOffset source;
  Plane frame;
};

Plane rectify(const Workbench& bench, const View& view) {
  const int rows = bench.result.designed_psf.extent(1);
  const int columns = bench.result.designed_psf.extent(2);
  const auto grid =
      bench.window.grid_about(bench.window.middle_row() + view.source.row,
                              bench.window.middle_column() + view.source.column, rows, columns);
  return Sampler(bench.result.geometry, bench.mask.layout.upscale, grid)
      .sample(view.frame, rows, columns);
}

// Matching weighs faint detail up, so in faint light it must not be given the noise.
Plane for_matching(const Workbench& bench, Plane frame) {
  if (!bench.faint) return frame;
  const double footprint = bench.mask.layout.upscale * bench.nominal.camera_px_per_display_px() /
                           bench.result.camera.binning;
  frame = gaussian_blur(frame, footprint / 3);
  const auto floor = static_cast<float>(quantile(frame, 0.5) + 2 * robust_sigma(frame));
  for (float& value : frame) value = std::max(value - floor, 0.F);
  return frame;
}

// The linear part from two views that lie right of and below the middle one, half a tile away.
Geometry linear_geometry(Workbench& bench, const PointFrames& point_frame, const View& middle) {
  const int reach = bench.mask.layout.pitch / 2;
  const auto step_towards = [&](int row, int column) {
    const Plane moved =
        for_matching(bench, point_frame({row * reach, column * reach}, kAllColours));
    return find_shift(middle.frame, moved).shift *
           (Geometry::kUnitPx / (reach * bench.mask.layout.upscale));
  };
  const Point right = step_towards(0, 1);
  const Point down = step_towards(1, 0);
  Geometry geometry{.x = {middle.frame.extent(1) / 2.0, right.x, down.x},
                    .y = {middle.frame.extent(0) / 2.0, right.y, down.y}};
  // Optics turn and scale; they do not shear or squash.
  const double area = std::pow(geometry.camera_px_per_display_px() * Geometry::kUnitPx, 2);
  if (!(area > 0.45 * (std::pow(right.length(), 2) + std::pow(down.length(), 2)))) {
    throw io::Error(
        "the geometry fit failed: the light on the camera does not move with a point on the "
        "display. Check the focus, and that the display is not frozen");
  }
  return geometry;
}

Plane designed_white(const Workbench& bench) {
  Plane white = plane_of(bench.result.designed_psf, 0);
  for (const int colour : {1, 2}) add_scaled(white, bench.result.designed_psf.slice(colour), 1);
  return box_blur(white, bench.patch_px);
}

void centre_on_design(Workbench& bench, const View& middle) {
  constexpr double kLeastCorrelation = 0.3;
  Geometry& geometry = bench.result.geometry;
  const Match match = find_shift(designed_white(bench), rectify(bench, middle));
  if (match.correlation < kLeastCorrelation) {
    throw io::Error(
        "the geometry fit failed: the measured PSF does not resemble this mask's (correlation "
        "{:.2f}). Check the focus, that this is the mask in the rig, and that it is square to the "
        "display",
        match.correlation);
  }
  geometry.move_by(geometry.camera_step(match.shift * bench.mask.layout.upscale));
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
  if (value[0] < 0.5) return std::nullopt;
  // The root keeps the bright pilots from outvoting the rest of the field.
  return TileShift{Point{value[1], value[2]} * (1 / value[0]), std::sqrt(sharpness)};
}

struct GeometryFit {
  double residual_px = 0;
  double scale_sigma = 0;  // relative
};

// One Gauss–Newton step on all terms but the offset.
GeometryFit refine_geometry(Workbench& bench, const View& middle, const std::vector<View>& ring,
                            const std::vector<TileOffset>& tiles, double blur) {
  const optics::Layout& layout = bench.mask.layout;
  Geometry& geometry = bench.result.geometry;
  const int radius = std::min(layout.layer.kernel_height / 2 + 5, layout.pitch / 2 - 2);
  const auto terms_at = [&](int row, int column) {
    return Geometry::terms_at(bench.window.centre_of(bench.window.middle_row() + row,
                                                     bench.window.middle_column() + column));
  };
  const Plane fixed = gaussian_blur(rectify(bench, middle), blur);
  optics::LeastSquares along_x(Geometry::kTerms);
  optics::LeastSquares along_y(Geometry::kTerms);
  for (const View& view : ring) {
    const Plane moved = gaussian_blur(rectify(bench, view), blur);
    for (const TileOffset tile : tiles) {
      const auto shift = shift_of_tile(fixed, moved, tile, radius);
      if (!shift) continue;
      Geometry::Terms row = terms_at(tile.row + view.source.row, tile.column + view.source.column);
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

void note_field_variation(Workbench& bench, const View& middle, const std::vector<View>& ring) {
  const Plane fixed = gaussian_blur(rectify(bench, middle), 1);
  const double rms = [&] {
    optics::LeastSquares none(1);
    for (const float value : fixed) {
      if (!std::isnan(value)) none.add({0}, value);
    }
    return none.solve().residual_rms;
  }();
  io::Array<float>& stored = bench.result.psf_over_field;
  stored = io::Array<float>({static_cast<int>(ring.size()), fixed.extent(0), fixed.extent(1)});
  std::vector<float> variations;
  for (int index = 0; index < std::ssize(ring); ++index) {
    const Plane sharp = rectify(bench, ring[index]);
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
  bench.note({"psf_field_variation", variation.value, variation.sigma, "%",
              "the PSF changes across the image: set the mask in the Fourier plane, and "
              "the display and sensor square to the axis"},
             {15, kNeverFails});
}

void note_geometry(Workbench& bench, const GeometryFit& fit, const std::vector<TileOffset>& tiles) {
  constexpr double kDegrees = 180 / std::numbers::pi;
  const Geometry& geometry = bench.result.geometry;
  const auto step_on_panel = [&](double row, double column) {
    const auto [y, x] = bench.mask.layout.orientation.inverse().apply(row, column);
    return geometry.camera_step({x, y});
  };
  const Point right = step_on_panel(0, 1);
  const Point down = step_on_panel(1, 0);
  const double turn = std::atan2(right.y, right.x) * kDegrees;
  const double scale = geometry.camera_px_per_display_px();
  const double nominal = bench.nominal.camera_px_per_display_px() / bench.result.camera.binning;
  double distortion = 0;
  double reach = 0;
  for (const TileOffset tile : tiles) {
    const Point display = Point{1.0 * tile.column, 1.0 * tile.row} * bench.mask.layout.upscale;
    const Point undistorted = geometry.camera_from_display({}) + geometry.camera_step(display);
    distortion =
        std::max(distortion, (geometry.camera_from_display(display) - undistorted).length());
    reach = std::max(reach, display.length() * scale);
  }
  bench.note({"camera_turn", turn, fit.scale_sigma * kDegrees, "degrees"});
  bench.note({"camera_mirrored", right.x * down.y < right.y * down.x ? 1.0 : 0.0});
  bench.note({"camera_tilt", std::abs(std::remainder(turn, 90)), fit.scale_sigma * kDegrees,
              "degrees", "turn the camera square to the display"},
             {5, 25});
  bench.note({"scale_error", 100 * std::abs(scale / nominal - 1), 100 * fit.scale_sigma, "%",
              fmt::format("a display pixel spans {:.3f} camera pixels, not {:.3f}: check "
                          "optics.magnification and the two pitch_um",
                          scale, nominal)},
             {5, kNeverFails});
  bench.note({"distortion", distortion, reach * fit.scale_sigma, "camera px",
              "distortion is corrected, but this much suggests a decentred lens"},
             {10, kNeverFails});
  bench.note({"geometry_residual", fit.residual_px, fit.residual_px / std::sqrt(2.0 * 8),
              "camera px", "the geometry fit is poor: check the focus, and look for vibration"},
             {0.25, 1});
}

}  // namespace

void measure_geometry(Workbench& bench, const WhiteLevel& white) {
  fit_geometry(bench, [&](TileOffset offset, int colour) {
    return bracket_point(bench, white, bench.window.middle_row() + offset.row,
                         bench.window.middle_column() + offset.column, colour);
  });
}

void fit_geometry(Workbench& bench, const PointFrames& point_frame) {
  const auto view_from = [&](int row, int column) {
    return View{{row, column}, point_frame({row, column}, kAllColours)};
  };
  const View middle = view_from(0, 0);
  const View outline{.frame = for_matching(bench, middle.frame)};
  bench.result.geometry = linear_geometry(bench, point_frame, outline);
  std::vector<View> ring;
  const int reach = bench.mask.layout.pitch;
  for (const int row : {-reach, 0, reach}) {
    for (const int column : {-reach, 0, reach}) {
      if (row != 0 || column != 0) ring.push_back(view_from(row, column));
    }
  }

  const bool modelled = bench.mask.has_phase();
  if (modelled) {
    const auto back = turn_to_design(bench, outline.frame, designed_white(bench)).inverse();
    for (auto& [source, frame] : ring) {
      std::tie(source.row, source.column) = back.apply(source.row, source.column);
    }
    centre_on_design(bench, outline);
  } else {
    survey_whole_sensor(bench);
  }
  const std::vector<TileOffset> tiles =
      modelled ? all_tiles(bench.mask.layout) : lit_places(bench, rectify(bench, middle));
  GeometryFit fit;
  for (const double blur : {2.0, 1.5, 1.2, 1.2}) {
    fit = refine_geometry(bench, middle, ring, tiles, blur);
  }
  if (modelled) centre_on_design(bench, outline);
  note_geometry(bench, fit, tiles);
  note_field_variation(bench, middle, ring);
  if (!modelled) locate_tiles(bench, {point_frame({}, 0), point_frame({}, 1), point_frame({}, 2)});
}

}  // namespace metarig::calibration
