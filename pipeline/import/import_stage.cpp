#include "pipeline/import/import_stage.h"

#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "calibration/tiles/whole_tiles.h"
#include "io/arrays/array_file.h"
#include "io/storage/files.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"
#include "optics/design/assessment.h"
#include "optics/model/one_colour.h"
#include "pipeline/import/phase_aperture.h"
#include "pipeline/import/phase_convention.h"
#include "pipeline/kernels.h"
#include "pipeline/output_guard.h"

namespace metarig::pipeline {
namespace {

std::vector<std::array<optics::TileCentre, 2>> read_tile_centres(const std::filesystem::path& file,
                                                                 int kernel_count) {
  const io::Shape shape{kernel_count, 2, 2};
  const io::NamedArray stored =
      io::read_array(file, [&](const io::Shape& found) { return found == shape; });
  if (stored.values.shape() != shape) {
    throw io::InputError(
        "{}: has the shape ({}), but the tile centres of {} kernels are ({}): kernel; positive, "
        "negative; row, column",
        stored.origin, fmt::join(stored.values.shape(), ", "), kernel_count,
        fmt::join(shape, ", "));
  }
  io::Array<std::int32_t> table(shape);
  for (std::size_t i = 0; i < table.size(); ++i) {
    if (std::abs(stored.values[i]) > optics::kMaxMaskExtent) {
      throw io::InputError(
          "{}: kernel {} has a tile {} display pixels from the axis; {} is the most", stored.origin,
          i / 4, stored.values[i], optics::kMaxMaskExtent);
    }
    table[i] = static_cast<int>(std::floor(stored.values[i] + 0.5));
  }
  return optics::tiles_in_table(table);
}

// Stated centres only guide the search for the tiles, so they may be rounded and moved together.
void take_tile_centres(const std::filesystem::path& file, optics::Layout& layout) {
  layout.tiles = read_tile_centres(file, layout.layer.kernel_count);
  const int distance = optics::least_tile_distance(layout);
  if (distance < optics::least_pitch(layout.layer)) {
    throw io::InputError(
        "{}: two tiles lie {} image pixels apart at upscale {}, so their images of {}×{} would "
        "overlap; {} is the least. Centres are in display pixels",
        file.string(), distance, layout.upscale, layout.layer.image_height,
        layout.layer.image_width, optics::least_pitch(layout.layer));
  }
  for (auto& pair : layout.tiles) {
    for (optics::TileCentre& tile : pair) {
      for (int* coordinate : {&tile.row, &tile.column}) {
        *coordinate =
            layout.upscale * static_cast<int>(std::floor(1.0 * *coordinate / layout.upscale + 0.5));
      }
    }
  }
  layout.pitch = calibration::pitch_of_tiles(layout);
  optics::fit_extent_to_tiles(layout);
  if (const std::string fault = optics::layout_fault(layout); !fault.empty()) {
    throw io::InputError("{}: {}", file.string(), fault);
  }
}

optics::Layout stated_layout(const ImportRequest& request, const Kernels& kernels,
                             const optics::Bench& bench) {
  const io::Shape& shape = kernels.weights.shape();
  if (kernels.layout.grid.rows > 0 && !request.tile_centres) {
    optics::Layout layout =
        optics::plan_layout(shape[0], shape[2], shape[3], kernels.layout, bench);
    // The rig's lens says what a new mask could be, and nothing of this one.
    layout.lens.reset();
    return layout;
  }
  optics::Layout layout =
      optics::layout_without_tiles(shape[0], shape[2], shape[3], kernels.layout);
  if (!request.tile_centres) return layout;
  take_tile_centres(*request.tile_centres, layout);
  // A guess from their spacing, which the search for the tiles puts right if need be.
  const auto is_even = [](optics::TileCentre tile) {
    return tile.row % 2 == 0 && tile.column % 2 == 0;
  };
  if (kernels.layout.upscale == 0 && std::ranges::all_of(optics::all_centres(layout), is_even) &&
      optics::least_tile_distance(layout) >= 2 * optics::least_pitch(layout.layer)) {
    layout.upscale = 2;
    take_tile_centres(*request.tile_centres, layout);
  }
  return layout;
}

// The search for the tiles compares three planes. One phase is read as three equal ones, so the
// kernels of a one-colour bench are shared out likewise.
void spread_over_colours(int colour, io::Array<float>& kernels, io::Array<float>& phase) {
  const io::Array<float> summed = optics::in_one_colour(kernels, colour);
  const std::size_t taps = kernels.slice(0).size() / optics::kColours;
  for (int k = 0; k < kernels.extent(0); ++k) {
    for (std::size_t i = 0; i < optics::kColours * taps; ++i) {
      kernels.slice(k)[i] = summed.slice(k)[colour * taps + i % taps] / optics::kColours;
    }
  }
  for (int other = 0; other < optics::kColours; ++other) {
    if (other != colour) std::ranges::copy(phase.slice(colour), phase.slice(other).begin());
  }
}

io::Json describe_phase(const StoredPhase& stored, const PhaseConvention& convention,
                        const optics::Assessment& predicted) {
  const auto& [red, green, blue] = stored.scales;
  const std::string units = red.units == green.units && green.units == blue.units
                                ? red.units
                                : fmt::format("{} for red, {} for green, and {} for blue",
                                              red.units, green.units, blue.units);
  return {{"convention",
           {{"units", units},
            {"turn", {red.turn, green.turn, blue.turn}},
            {"aperture_share", clear_share(stored.radians)},
            {"transform", convention.forward_transform ? "forward" : "inverse"},
            {"orientation", convention.orientation.describe()},
            {"psf_origin", convention.psf_in_corners ? "corner" : "centre"},
            {"aperture_origin", convention.aperture_in_corners ? "corner" : "centre"},
            {"subdivided", convention.subdivided}}},
          {"tile_match", convention.match.correlation},
          {"tile_match_by_chance", convention.match.chance_correlation},
          {"tile_confidence", convention.match.confidence},
          {"tile_doubts", convention.match.doubts},
          {"kernel_error", predicted.kernel_error},
          {"natural_image_error", predicted.natural_image_error}};
}

std::map<std::string, std::filesystem::path> import_inputs(const ImportRequest& request) {
  std::map<std::string, std::filesystem::path> files{{"kernels", request.kernels}};
  if (request.tile_centres) files["tile_centres"] = *request.tile_centres;
  for (std::size_t i = 0; i < request.phase.files.size(); ++i) {
    files[fmt::format("phase_{}", i)] = request.phase.files[i];
  }
  if (request.phase.names_aperture_file()) files["aperture"] = request.phase.aperture;
  for (auto& [role, file] : files) file = io::file_of_array(file);
  return files;
}

}  // namespace

io::Json import_mask(const RigSetup& setup, const ImportRequest& request, const Context& context) {
  std::map<std::string, std::string> hashes;
  for (const auto& [role, file] : import_inputs(request)) {
    io::require_readable(file);
    require_safe_output(request.out, "mask", {file});
    hashes[role] = io::sha256_of_file(file);
  }
  const Kernels kernels = read_kernels(request.kernels, setup.layout, context);
  optics::Mask mask{.layout = stated_layout(request, kernels, setup.bench),
                    .kernels = kernels.weights,
                    .design_wavelength_nm = setup.bench.colours.design_wavelength_nm,
                    .focal_length_mm = setup.bench.focal_length_mm,
                    .display_pitch_um = setup.bench.display.pitch_um};
  io::Json result{{"tiles", mask.layout.tiles.empty() ? "unknown" : "stated"}};
  if (!request.phase.files.empty()) {
    StoredPhase stored = read_phase(request.phase);
    const std::optional<int> only = optics::only_colour(setup.bench.colours);
    if (only) spread_over_colours(*only, mask.kernels, stored.radians);
    const PhaseConvention convention =
        adopt_phase(stored, kernels.layout.upscale == 0, setup.bench, context.progress, mask);
    if (only) {
      mask.kernels = optics::in_one_colour(mask.kernels, *only);
      optics::keep_only(*only, mask.phase);
    }
    if (!convention.match.doubts.empty()) {
      spdlog::warn("some tiles are in doubt: {}. State them with --tile-centres or a grid",
                   calibration::list_doubts(convention.match));
    }
    const optics::Assessment predicted =
        optics::assess(mask, setup.bench.display, setup.bench.colours);
    mask.gain = predicted.gain;
    result = describe_phase(stored, convention, predicted);
    result["tiles"] = "found";
  }
  result.update({{"mask_id", mask.id()},
                 {"kernels", mask.layout.layer.kernel_count},
                 {"upscale", mask.layout.upscale},
                 {"has_phase", mask.has_phase()}});

  // The simulation's truth is no part of a mask.
  io::Json settings = setup.settings.to_json();
  settings.erase("simulation");
  io::Json provenance = io::provenance(settings, 0, hashes);
  provenance["import"] = result;
  optics::write_mask(request.out, mask, provenance);
  return result;
}

}  // namespace metarig::pipeline
