#include <algorithm>
#include <cmath>

#include "calibration/frames/sampler.h"
#include "calibration/measure/steps.h"
#include "calibration/tiles/tile_sites.h"
#include "calibration/tiles/whole_tiles.h"
#include "io/error.h"

// What calibration does for a mask that it has no model of, or that lies turned on the bench.
namespace metarig::calibration {
namespace {

constexpr int kFineSamplesPerTap = 2;

Point middle_of_window(const ImageWindow& window) {
  return window.centre_of(window.middle_row(), window.middle_column());
}

// The first sample is that of the field's first tap.
io::Array<float> finely_sampled(const Workbench& bench, const ColourFrames& frames) {
  const io::Shape field = bench.result.designed_psf.shape();
  const int upscale = bench.mask.layout.upscale;
  const Point first = bench.window.centre_of(bench.window.middle_row() - field[1] / 2,
                                             bench.window.middle_column() - field[2] / 2);
  io::Array<float> psf({field[0], kFineSamplesPerTap * field[1], kFineSamplesPerTap * field[2]});
  std::vector<Point> places;
  for (int y = 0; y < psf.extent(1); ++y) {
    for (int x = 0; x < psf.extent(2); ++x) {
      places.push_back(first + Point{1.0 * x, 1.0 * y} * (1.0 * upscale / kFineSamplesPerTap));
    }
  }
  const Sampler sampler(bench.result.geometry, upscale, places);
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

void note_tile_match(Workbench& bench, const TileMatch& match, bool stated, double remainder) {
  const std::string check =
      "check the focus, layout.upscale, the image size, and that these are this mask's kernels";
  std::vector<float> each(match.kernel_correlations.begin(), match.kernel_correlations.end());
  bench.note({"tile_match", match.correlation, mean_and_error(each).sigma, "",
              "the tiles bear little likeness to the kernels: " + check},
             {0.75, 0.45});
  bench.note({"tile_match_by_chance", match.chance_correlation});
  bench.note({"tile_confidence", match.confidence, 1, "sigma",
              "turned or shuffled kernels fit nearly as well: " + check},
             {kSureTileConfidence, match.is_evident() ? -kNeverFails : kLeastTileConfidence});
  bench.note({"weakest_tile_match", match.kernel_correlations[match.weakest_kernel], 0, "",
              fmt::format("kernel {} fits its tiles poorly: check that it is the mask's, and that "
                          "the camera sees all of the tiles",
                          match.weakest_kernel)},
             {0.6, -kNeverFails});
  bench.note({"tile_offset", remainder, 0, "image px"});
  if (!stated) return;
  bench.note({"tiles_moved", match.as_expected ? 0.0 : 1.0, 0, "",
              "the tiles fit the kernels far better elsewhere than the mask file says, so they "
              "are read there: check the grid or the centres that it was imported with"},
             {1, kNeverFails});
}

// From the survey of the whole sensor to the tiles' own field.
io::Array<float> in_placed_field(const io::Array<float>& survey, const Workbench& bench,
                                 Point axis) {
  const io::Shape field = bench.result.designed_psf.shape();
  io::Array<float> planes({survey.extent(0), field[1], field[2]});
  for (int y = 0; y < field[1]; ++y) {
    for (int x = 0; x < field[2]; ++x) {
      auto [row, column] = bench.mask.layout.orientation.apply(y - field[1] / 2, x - field[2] / 2);
      row += static_cast<int>(std::lround(axis.y));
      column += static_cast<int>(std::lround(axis.x));
      if (row < 0 || column < 0 || row >= survey.extent(1) || column >= survey.extent(2)) continue;
      for (int i = 0; i < survey.extent(0); ++i) planes(i, y, x) = survey(i, row, column);
    }
  }
  return planes;
}

void adopt(Workbench& bench, Placement placement, Point move) {
  Calibration& result = bench.result;
  result.geometry =
      turned_geometry(result.geometry, placement.orientation, middle_of_window(bench.window), move);
  bench.mask = placed(std::move(bench.mask), placement);
  bench.window = ImageWindow(bench.mask.layout, result.display);
  bench.note({"mask_turn", 90.0 * placement.orientation.quarter_turns, 0, "degrees"});
  bench.note({"mask_mirrored", placement.orientation.mirrored ? 1.0 : 0.0});
  result.placement = std::move(placement);
}

}  // namespace

void survey_whole_sensor(Workbench& bench) {
  const Geometry& geometry = bench.result.geometry;
  const drivers::Region& frame = bench.result.camera.region;
  const auto extent = [&](Point display_step) {
    const Point step = geometry.camera_step(display_step * bench.mask.layout.upscale);
    const double span = frame.width * std::abs(step.x) + frame.height * std::abs(step.y);
    return 2 *
           static_cast<int>(std::min<double>(span / step.dot(step), optics::kMaxMaskExtent) / 2);
  };
  bench.result.designed_psf = io::Array<float>({optics::kColours, extent({0, 1}), extent({1, 0})});
}

std::vector<TileOffset> lit_places(const Workbench& bench, const Plane& psf) {
  const optics::Layout& layout = bench.mask.layout;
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

void locate_tiles(Workbench& bench, const ColourFrames& frames) {
  // Less than this is the search's own error.
  constexpr double kLeastRemainder = 0.15;
  Calibration& result = bench.result;
  optics::Layout layout = bench.mask.layout;
  const TileMatch match = match_at_own_upscale(bench.mask, finely_sampled(bench, frames));
  if (match.centres.empty()) {
    throw io::Error(
        "the PSF does not hold {} tiles that are {} image pixels apart: check layout.upscale and "
        "the image size, and that the camera sees all of the tiles",
        2 * layout.layer.kernel_count, optics::least_pitch(layout.layer));
  }
  const WholeTiles tiles = round_tiles(match, bench.mask.kernels, kFineSamplesPerTap,
                                       layout.upscale, middle_of_tiles(match, kFineSamplesPerTap));
  note_tile_match(bench, match, !layout.tiles.empty(), tiles.remainder_rms);
  layout.tiles = tiles.centres;
  layout.pilots.clear();
  optics::fit_extent_to_tiles(layout);
  const Point survey_middle{result.designed_psf.extent(2) / 2.0,
                            result.designed_psf.extent(1) / 2.0};
  adopt(bench,
        {match.orientation, layout.tiles, pitch_of_tiles(layout), layout.mask_rows,
         layout.mask_columns, layout.upscale},
        (tiles.axis - survey_middle) * layout.upscale);
  if (const std::string fault = optics::layout_fault(bench.mask.layout); !fault.empty()) {
    throw io::Error("the tiles that were found cannot be used: {}", fault);
  }

  result.designed_psf = io::Array<float>(
      {optics::kColours, layout.mask_rows / layout.upscale, layout.mask_columns / layout.upscale});
  result.psf_over_field = in_placed_field(result.psf_over_field, bench, tiles.axis);
  if (tiles.remainder_rms < kLeastRemainder) return;
  for (std::size_t tile = 0; tile < 2 * layout.tiles.size(); ++tile) {
    const optics::TileCentre centre = layout.tiles[tile / 2][tile % 2];
    result.geometry.local_shifts.push_back({{1.0 * centre.column, 1.0 * centre.row},
                                            tiles.remainders[tile / 2][tile % 2] * layout.upscale});
  }
}

optics::Orientation turn_to_design(Workbench& bench, const Plane& frame, const Plane& designed) {
  // A regular grid of tiles fits itself fairly well however it is turned.
  constexpr double kClearlyBetter = 1.05;
  const int rows = designed.extent(0);
  const int columns = designed.extent(1);
  const std::vector<Point> grid = bench.window.grid_about(
      bench.window.middle_row(), bench.window.middle_column(), rows, columns);
  optics::Orientation best;
  double bar = 0;
  for (const optics::Orientation turn : optics::kOrientations) {
    const Sampler sampler(
        turned_geometry(bench.result.geometry, turn, middle_of_window(bench.window)),
        bench.mask.layout.upscale, grid);
    const double correlation =
        find_shift(designed, sampler.sample(frame, rows, columns)).correlation;
    if (correlation <= bar) continue;
    bar = correlation * (turn == optics::Orientation{} ? kClearlyBetter : 1);
    best = turn;
  }
  if (best != optics::Orientation{}) adopt(bench, {best}, {});
  return best;
}

}  // namespace metarig::calibration
