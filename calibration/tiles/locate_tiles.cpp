#include "calibration/tiles/locate_tiles.h"

#include <algorithm>
#include <cmath>

#include "calibration/tiles/tile_sites.h"
#include "calibration/tiles/whole_tiles.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

constexpr int kFineSamplesPerTap = 2;

Point middle_of_window(const ImageWindow& window) {
  return window.centre_of(window.middle_row(), window.middle_column());
}

// The first sample is that of the field's first tap.
io::Array<float> finely_sampled(const Registration& survey, const ColourFrames& frames) {
  const ImageWindow& window = survey.mounted.window;
  const io::Shape field = survey.mounted.designed_psf.shape();
  const int upscale = survey.layout().upscale;
  const Point first =
      window.centre_of(window.middle_row() - field[1] / 2, window.middle_column() - field[2] / 2);
  io::Array<float> psf({field[0], kFineSamplesPerTap * field[1], kFineSamplesPerTap * field[2]});
  std::vector<Point> places;
  for (int y = 0; y < psf.extent(1); ++y) {
    for (int x = 0; x < psf.extent(2); ++x) {
      places.push_back(first + Point{1.0 * x, 1.0 * y} * (1.0 * upscale / kFineSamplesPerTap));
    }
  }
  const Sampler sampler(survey.geometry, upscale, places);
  for (int colour = 0; colour < optics::kColours; ++colour) {
    sampler.sample(frames[colour], {}, psf.slice(colour));
    const auto background = static_cast<float>(quantile(frames[colour], 0.5));
    for (float& value : psf.slice(colour)) value -= background;
  }
  return psf;
}

// Throws WrongUpscale when the kernels are plainly drawn at another.
TileMatch match_at_own_upscale(const optics::Mask& mask, const io::Array<float>& psf) {
  const auto match_at = [&](int upscale) {
    optics::Layout layout = mask.layout;
    layout.upscale = upscale;
    const double samples = 1.0 * kFineSamplesPerTap * upscale / mask.layout.upscale;
    return find_tiles(upscale > mask.layout.upscale ? over_wider_taps(psf, samples) : psf,
                      mask.kernels,
                      {samples, optics::least_pitch(layout.layer), expected_tiles(layout),
                       optics::least_pitch(layout.layer) / 2 + 1});
  };
  TileMatch own = match_at(mask.layout.upscale);
  if (own.is_evident() || own.confidence > kSureTileConfidence) return own;
  for (int upscale = 1; upscale <= kLargestUpscaleTried; ++upscale) {
    if (upscale == mask.layout.upscale) continue;
    const TileMatch other = match_at(upscale);
    if (other.correlation > own.correlation &&
        (other.is_evident() || other.confidence > kSureTileConfidence)) {
      throw WrongUpscale(upscale);
    }
  }
  return own;
}

void note_tile_match(Findings& findings, const TileMatch& match, bool stated, double remainder) {
  const std::string check =
      "check the focus, layout.upscale, the image size, and that these are this mask's kernels";
  std::vector<float> each(match.kernel_correlations.begin(), match.kernel_correlations.end());
  note(findings,
       {"tile_match", match.correlation, mean_and_error(each).sigma, "",
        "the tiles bear little likeness to the kernels: " + check},
       {0.75, 0.45});
  note(findings, {"tile_match_by_chance", match.chance_correlation});
  note(findings,
       {"tile_confidence", match.confidence, 1, "sigma",
        "turned or shuffled kernels fit nearly as well: " + check},
       {kSureTileConfidence, match.is_evident() ? -kNeverFails : kLeastTileConfidence});
  note(findings,
       {"weakest_tile_match", match.kernel_correlations[match.weakest_kernel], 0, "",
        fmt::format("kernel {} fits its tiles poorly: check that it is the mask's, and that "
                    "the camera sees all of the tiles",
                    match.weakest_kernel)},
       {0.6, -kNeverFails});
  note(findings,
       {"tiles_in_doubt", static_cast<double>(match.doubts.size()), 0, "",
        list_doubts(match) + ": import the mask again with --tile-centres or a grid"},
       {1, kNeverFails});
  note(findings, {"tile_offset", remainder, 0, "image px"});
  if (!stated) return;
  note(findings,
       {"tiles_moved", match.as_expected ? 0.0 : 1.0, 0, "",
        "the tiles fit the kernels far better elsewhere than the mask file says, so they "
        "are read there: check the grid or the centres that it was imported with"},
       {1, kNeverFails});
}

// From the survey of the whole sensor to the tiles' own field.
io::Array<float> in_placed_field(const io::Array<float>& survey, const MountedMask& mounted,
                                 Point axis) {
  const io::Shape field = mounted.designed_psf.shape();
  io::Array<float> planes({survey.extent(0), field[1], field[2]});
  for (int y = 0; y < field[1]; ++y) {
    for (int x = 0; x < field[2]; ++x) {
      auto [row, column] =
          mounted.mask.layout.orientation.apply(y - field[1] / 2, x - field[2] / 2);
      row += static_cast<int>(std::lround(axis.y));
      column += static_cast<int>(std::lround(axis.x));
      if (row < 0 || column < 0 || row >= survey.extent(1) || column >= survey.extent(2)) continue;
      for (int i = 0; i < survey.extent(0); ++i) planes(i, y, x) = survey(i, row, column);
    }
  }
  return planes;
}

void place_mask(Findings& findings, const StatedRig& rig, Registration& registration,
                Placement placement, Point move) {
  MountedMask& mounted = registration.mounted;
  registration.geometry = turned_geometry(registration.geometry, placement.orientation,
                                          middle_of_window(mounted.window), move);
  mounted.mask = placed(std::move(mounted.mask), placement);
  mounted.window = ImageWindow(mounted.mask.layout, rig.devices.display);
  note(findings, {"mask_turn", 90.0 * placement.orientation.quarter_turns, 0, "degrees"});
  note(findings, {"mask_mirrored", placement.orientation.mirrored ? 1.0 : 0.0});
  mounted.placement = std::move(placement);
}

}  // namespace

io::Shape field_of_whole_sensor(const StatedRig& rig, const Registration& registration) {
  const Geometry& geometry = registration.geometry;
  const drivers::Region& frame = rig.devices.camera.region;
  const auto extent = [&](Point display_step) {
    const Point step = geometry.camera_step(display_step * registration.layout().upscale);
    const double span = frame.width * std::abs(step.x) + frame.height * std::abs(step.y);
    return 2 *
           static_cast<int>(std::min<double>(span / step.dot(step), optics::kMaxMaskExtent) / 2);
  };
  return {optics::kColours, extent({0, 1}), extent({1, 0})};
}

std::vector<TileOffset> lit_places(const optics::Layout& layout, const Plane& psf) {
  const int width = std::max({layout.layer.kernel_height, layout.layer.kernel_width, 3});
  std::vector<TileOffset> places;
  for (const TileSite& site : find_tile_sites(psf, width, 2 * layout.layer.kernel_count + 4)) {
    const TileOffset place{static_cast<int>(std::lround(site.centre.y)) - psf.extent(0) / 2,
                           static_cast<int>(std::lround(site.centre.x)) - psf.extent(1) / 2};
    if (std::abs(place.row) < (psf.extent(0) - layout.pitch) / 2 &&
        std::abs(place.column) < (psf.extent(1) - layout.pitch) / 2) {
      places.push_back(place);
    }
  }
  if (!places.empty()) return places;
  throw io::Error("the PSF has no tiles: check the focus, and that the mask is in the rig");
}

StepResult<Registration> locate_tiles(const StatedRig& rig, Registration survey,
                                      const ColourFrames& frames) {
  // Less than this is the search's own error.
  constexpr double kLeastRemainder = 0.15;
  MountedMask& mounted = survey.mounted;
  optics::Layout layout = mounted.mask.layout;
  const TileMatch match = match_at_own_upscale(mounted.mask, finely_sampled(survey, frames));
  if (match.centres.empty()) {
    throw io::Error(
        "the PSF does not hold {} tiles that are {} image pixels apart: check layout.upscale and "
        "the image size, and that the camera sees all of the tiles",
        2 * layout.layer.kernel_count, optics::least_pitch(layout.layer));
  }
  const WholeTiles tiles = round_tiles(match, mounted.mask.kernels, kFineSamplesPerTap,
                                       layout.upscale, middle_of_tiles(match, kFineSamplesPerTap));
  Findings findings;
  note_tile_match(findings, match, !layout.tiles.empty(), tiles.remainder_rms);
  layout.tiles = tiles.centres;
  layout.pilots.clear();
  optics::fit_extent_to_tiles(layout);
  const Point survey_middle{mounted.designed_psf.extent(2) / 2.0,
                            mounted.designed_psf.extent(1) / 2.0};
  place_mask(findings, rig, survey,
             {match.orientation, layout.tiles, pitch_of_tiles(layout), layout.mask_rows,
              layout.mask_columns, layout.upscale},
             (tiles.axis - survey_middle) * layout.upscale);
  if (const std::string fault = optics::layout_fault(mounted.mask.layout); !fault.empty()) {
    throw io::Error("the tiles that were found cannot be used: {}", fault);
  }

  mounted.designed_psf = io::Array<float>(
      {optics::kColours, layout.mask_rows / layout.upscale, layout.mask_columns / layout.upscale});
  survey.psf_over_field = in_placed_field(survey.psf_over_field, mounted, tiles.axis);
  const bool between_pixels = tiles.remainder_rms >= kLeastRemainder;
  for (std::size_t tile = 0; between_pixels && tile < 2 * layout.tiles.size(); ++tile) {
    const optics::TileCentre centre = layout.tiles[tile / 2][tile % 2];
    survey.geometry.local_shifts.push_back({{1.0 * centre.column, 1.0 * centre.row},
                                            tiles.remainders[tile / 2][tile % 2] * layout.upscale});
  }
  return {std::move(survey), std::move(findings)};
}

StepResult<Registration> turn_to_design(const StatedRig& rig, Registration upright,
                                        const Plane& frame, const Plane& designed) {
  // A regular grid of tiles fits itself fairly well however it is turned.
  constexpr double kClearlyBetter = 1.05;
  const int rows = designed.extent(0);
  const int columns = designed.extent(1);
  const ImageWindow& window = upright.mounted.window;
  const std::vector<Point> grid =
      window.grid_about(window.middle_row(), window.middle_column(), rows, columns);
  optics::Orientation best;
  double bar = 0;
  for (const optics::Orientation turn : optics::kOrientations) {
    const Sampler sampler(turned_geometry(upright.geometry, turn, middle_of_window(window)),
                          upright.layout().upscale, grid);
    const double correlation =
        find_shift(designed, sampler.sample(frame, rows, columns)).correlation;
    if (correlation <= bar) continue;
    bar = correlation * (turn == optics::Orientation{} ? kClearlyBetter : 1);
    best = turn;
  }
  Findings findings;
  if (best != optics::Orientation{}) place_mask(findings, rig, upright, {best}, {});
  return {std::move(upright), std::move(findings)};
}

}  // namespace metarig::calibration
