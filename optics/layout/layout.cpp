#include "optics/layout/layout.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <optional>
#include <tuple>

#include "io/error.h"
#include "optics/model/one_colour.h"
#include "optics/numerics/fft.h"

namespace metarig::optics {
namespace {

constexpr int kMaxUpscale = 16;
constexpr int kMaxImageExtent = 1024;
// Display pixels between the outermost window and the edge of the PSF's period.
constexpr int kPeriodMarginPx = 3;

// In pitches from the axis.
using Cell = TileCentre;

// No turn or mirror image maps these onto themselves. Red, which disperses least, is farthest out.
constexpr std::array<Cell, kColours> kPilotCells = {{{1, 1}, {0, 1}, {-1, 0}}};

int squared_distance(Cell a, Cell b = {}) {
  return (a.row - b.row) * (a.row - b.row) + (a.column - b.column) * (a.column - b.column);
}

int reach_along(int image, int kernel, int outputs, const Layer& layer) {
  const int first_read = kernel / 2 - layer.padding;
  const int last_read = first_read + (outputs - 1) * layer.stride;
  return std::max({image - 1, image - 1 - first_read, last_read});
}

std::string layer_fault(const Layer& layer) {
  if (layer.kernel_count < 1 || layer.kernel_count > kMaxKernels) {
    return fmt::format("{} kernels are outside the limits of 1 to {}", layer.kernel_count,
                       kMaxKernels);
  }
  const int narrowest = std::min(layer.kernel_height, layer.kernel_width);
  if (narrowest < 1 || layer.kernel_height > layer.image_height ||
      layer.kernel_width > layer.image_width ||
      std::max(layer.image_height, layer.image_width) > kMaxImageExtent) {
    return fmt::format("{}×{} kernels do not go with a {}×{} image (at most {} a side)",
                       layer.kernel_height, layer.kernel_width, layer.image_height,
                       layer.image_width, kMaxImageExtent);
  }
  const int widest = std::max(layer.kernel_height, layer.kernel_width);
  if (layer.stride < 1 || layer.padding < 0 || layer.padding >= widest) {
    return fmt::format("stride {} and padding {} do not go with {}×{} kernels", layer.stride,
                       layer.padding, layer.kernel_height, layer.kernel_width);
  }
  return {};
}

// The cells free for tiles, nearest the axis first; none when the pilots do not fit either.
std::vector<Cell> free_cells(const Layer& layer, const LayoutOptions& options, const Bench& bench) {
  const auto outermost = [&](int sensor_px, int display_px, int reach) {
    const double seen_px =
        sensor_px * (1 - options.margin_percent / 100) / bench.camera_px_per_display_px();
    const double room = std::min<double>(seen_px, display_px) / options.upscale - (reach + 1);
    return std::min(static_cast<int>(std::floor(room / 2 / options.pitch)), kMaxKernels);
  };
  const int rows = outermost(bench.camera.height_px, bench.display.height_px, layer.row_reach());
  const int columns =
      outermost(bench.camera.width_px, bench.display.width_px, layer.column_reach());
  std::vector<Cell> cells;
  if (options.pilots && std::min(rows, columns) < 1) return cells;
  for (int row = -rows; row <= rows; ++row) {
    for (int column = -columns; column <= columns; ++column) {
      const Cell cell{row, column};
      // The cell on the axis takes the light that the mask leaves unconverted.
      const bool taken =
          cell == Cell{} || (options.pilots && std::ranges::count(kPilotCells, cell) > 0);
      if (!taken) cells.push_back(cell);
    }
  }
  std::ranges::stable_sort(cells, {}, [](Cell cell) { return squared_distance(cell); });
  return cells;
}

int capacity(const Layer& layer, const LayoutOptions& options, const Bench& bench) {
  return static_cast<int>(free_cells(layer, options, bench).size()) / 2;
}

// Of the same proportions, at the least pitch and upscale. Empty if there is none.
std::string largest_images(const Layer& layer, LayoutOptions options, const Bench& bench) {
  const int longest = std::max(layer.image_height, layer.image_width);
  options.upscale = 1;
  Layer trial = layer;
  for (int side = longest - 1; side > 0; --side) {
    trial.image_height = layer.image_height * side / longest;
    trial.image_width = layer.image_width * side / longest;
    if (!layer_fault(trial).empty()) break;
    options.pitch = least_pitch(trial);
    if (capacity(trial, options, bench) < layer.kernel_count) continue;
    return fmt::format(", or images of {}×{} with layout.upscale = 1 and layout.pitch_px = {}",
                       trial.image_height, trial.image_width, options.pitch);
  }
  return {};
}

[[noreturn]] void refuse_overflow(const Layer& layer, const LayoutOptions& options,
                                  const Bench& bench) {
  std::string remedies = fmt::format("at most {} kernels", capacity(layer, options, bench));
  const auto lower = [&](int LayoutOptions::*setting, int least, const char* key) {
    for (LayoutOptions trial = options; --(trial.*setting) >= least;) {
      if (capacity(layer, trial, bench) < layer.kernel_count) continue;
      remedies += fmt::format(", or layout.{} = {}", key, trial.*setting);
      return;
    }
  };
  lower(&LayoutOptions::upscale, 1, "upscale");
  lower(&LayoutOptions::pitch, least_pitch(layer), "pitch_px");
  remedies += largest_images(layer, options, bench);
  constexpr double kMagnificationStep = 0.05;
  Bench trial = bench;
  for (int step = static_cast<int>(bench.magnification / kMagnificationStep); step > 0; --step) {
    trial.magnification = step * kMagnificationStep;
    if (capacity(layer, options, trial) < layer.kernel_count) continue;
    remedies += fmt::format(", or optics.magnification = {:.2f}", trial.magnification);
    break;
  }
  throw io::InputError(
      "the tiles of {} kernels for {}×{} images, at pitch {} and upscale {}, do not fit the {}×{} "
      "sensor and the {}×{} display. What would fit: {}",
      layer.kernel_count, layer.image_height, layer.image_width, options.pitch, options.upscale,
      bench.camera.width_px, bench.camera.height_px, bench.display.width_px,
      bench.display.height_px, remedies);
}

// Neighbours see nearly the same vignetting, blur and stray light, which then cancel. Pairing from
// the rim inwards leaves no cell stranded far from the others.
std::vector<std::array<Cell, 2>> pair_up(std::vector<Cell> cells) {
  std::vector<std::array<Cell, 2>> pairs;
  while (!cells.empty()) {
    const Cell outer = cells.back();
    cells.pop_back();
    const auto partner = std::ranges::min_element(cells, {}, [&](Cell cell) {
      return std::tuple(squared_distance(cell, outer), -squared_distance(cell));
    });
    pairs.push_back({*partner, outer});
    cells.erase(partner);
  }
  std::ranges::reverse(pairs);
  return pairs;
}

// Light beyond one period repeats the PSF, and a sub-mask's smallest ghost draws it inwards.
double period_allowance(const LayoutOptions& options, const ColourModel& colours) {
  if (!options.phase_pixel_envelope || !colours.dispersive) return 1;
  return std::max(
      1.0, std::ranges::max(colours.design_wavelength_nm) / colours.lines.front().wavelength_nm);
}

int mask_extent(const Layout& layout, int TileCentre::*axis, int reach, double allowance) {
  int outermost = 0;
  for (const TileCentre centre : all_centres(layout)) {
    outermost = std::max(outermost, std::abs(centre.*axis));
  }
  const double half = allowance * (outermost + (reach + 1) * layout.upscale) + kPeriodMarginPx;
  return layout.upscale * fast_fft_size(static_cast<int>(std::ceil(2 * half / layout.upscale)));
}

// The axis is at half of the grid's extent, as an FFT's shift has it.
Layout on_grid(Layout layout, const TileGrid& grid) {
  const auto centre = [&](int cell, int count) {
    return (cell * layout.pitch + layout.pitch / 2 - count * layout.pitch / 2) * layout.upscale;
  };
  for (const auto& [plus, minus] : grid.cells(layout.layer.kernel_count)) {
    layout.tiles.push_back({{{centre(plus.row, grid.rows), centre(plus.column, grid.columns)},
                             {centre(minus.row, grid.rows), centre(minus.column, grid.columns)}}});
  }
  fit_extent_to_tiles(layout);
  if (const std::string fault = layout_fault(layout); !fault.empty()) {
    throw io::InputError("layout: {}", fault);
  }
  return layout;
}

// Light is in proportion to an image pixel's area, so the tiles fill the sensor. Pitches closer
// than the usual one are tried only for the sake of a larger upscale.
void spread_for_light(const Layer& layer, bool pitch_is_free, const Bench& bench,
                      LayoutOptions& chosen) {
  // More makes design and simulation slow, on the largest sensors.
  constexpr int kLargestAutomaticUpscale = 6;
  const int closest = pitch_is_free ? least_pitch(layer) : chosen.pitch;
  LayoutOptions trial = chosen;
  for (trial.upscale = kLargestAutomaticUpscale; trial.upscale > 0; --trial.upscale) {
    for (trial.pitch = chosen.pitch; trial.pitch >= closest; --trial.pitch) {
      if (capacity(layer, trial, bench) < layer.kernel_count) continue;
      chosen = trial;
      return;
    }
  }
}

}  // namespace

int Layer::row_reach() const {
  return reach_along(image_height, kernel_height, output_height(), *this);
}

int Layer::column_reach() const {
  return reach_along(image_width, kernel_width, output_width(), *this);
}

int least_pitch(const Layer& layer) {
  return 1 + std::max(layer.row_reach() + layer.kernel_height / 2,
                      layer.column_reach() + layer.kernel_width / 2);
}

std::vector<TileCentre> all_centres(const Layout& layout) {
  std::vector<TileCentre> centres = layout.pilots;
  for (const auto& pair : layout.tiles) centres.insert(centres.end(), pair.begin(), pair.end());
  return centres;
}

LayoutOptions read_layout_options(const io::Config& table) {
  LayoutOptions options;
  options.image_height =
      table.integer("image_height_px", options.image_height, {1, kMaxImageExtent},
                    "This is the height of the network's images, which an experiment takes from "
                    "`data.height_px`.");
  options.image_width = table.integer(
      "image_width_px", options.image_width, {1, kMaxImageExtent},
      "This is the width of the network's images, which an experiment takes from `data.width_px`.");
  options.stride = table.integer(
      "stride", options.stride, {1, kMaxImageExtent},
      "This is the stride of the convolution, which an experiment takes from `network.stride`.");
  options.padding = table.integer("padding", options.padding, {-1, kMaxImageExtent},
                                  "This is the padding of the convolution, which an experiment "
                                  "takes from `network.padding`; -1 means half the kernel.");
  options.upscale = table.integer("upscale", options.upscale, {0, kMaxUpscale},
                                  "This is the number of display pixels across one image pixel; 0 "
                                  "chooses it to suit the bench.");
  options.pitch = table.integer("pitch_px", options.pitch, {0, kMaxMaskExtent},
                                "This is the distance between neighbouring tiles in image pixels; "
                                "0 chooses it from the sizes of image and kernel.");
  options.pilots = table.flag("pilots", options.pilots,
                              "This says whether each sub-mask also draws one plain spot, called "
                              "its pilot, which shows how the image lies.");
  options.phase_pixel_envelope =
      table.flag("phase_pixel_envelope", options.phase_pixel_envelope,
                 "This says whether the design makes up for the way that flat phase pixels dim the "
                 "outer tiles; set it for a mask that will be made.");
  options.margin_percent = table.number("margin_percent", options.margin_percent, {0, 90},
                                        "This is the share of the sensor, from its centre to each "
                                        "edge, that is kept free for misalignment.");
  options.grid = read_tile_grid(table);
  options.refocus = table.flag("refocus", options.refocus,
                               "With named lenses, this says whether the sub-masks may get weak "
                               "lenses that bring the colours to one focus.");
  return options;
}

std::string layout_fault(const Layout& layout) {
  if (std::string fault = layer_fault(layout.layer); !fault.empty()) return fault;
  const int upscale = layout.upscale;
  if (upscale < 1 || upscale > kMaxUpscale || layout.pitch < least_pitch(layout.layer) ||
      layout.pitch > kMaxMaskExtent) {
    return fmt::format("upscale {} or pitch {} is out of range", upscale, layout.pitch);
  }
  if (layout.tiles.empty() && layout.mask_rows == 0 && layout.mask_columns == 0) return {};
  if (std::max(layout.mask_rows, layout.mask_columns) > kMaxMaskExtent ||
      layout.mask_rows % (2 * upscale) != 0 || layout.mask_columns % (2 * upscale) != 0) {
    return fmt::format(
        "the mask has {}×{} phase pixels; each side must be a multiple of {} up to {}",
        layout.mask_rows, layout.mask_columns, 2 * upscale, kMaxMaskExtent);
  }
  if (std::ssize(layout.tiles) != layout.layer.kernel_count ||
      (!layout.pilots.empty() && layout.pilots.size() != kColours)) {
    return "each kernel needs two tiles, and each sub-mask one pilot or none";
  }
  const auto fits = [&](int centre, int reach, int extent) {
    const int limit = extent / 2 - reach * upscale;
    return centre % upscale == 0 && -limit < centre && centre < limit;
  };
  for (const TileCentre centre : all_centres(layout)) {
    if (!fits(centre.row, layout.layer.kernel_height / 2, layout.mask_rows) ||
        !fits(centre.column, layout.layer.kernel_width / 2, layout.mask_columns)) {
      return fmt::format("the tile at ({}, {}) is outside the PSF or between image pixels",
                         centre.row, centre.column);
    }
  }
  return {};
}

int least_tile_distance(const Layout& layout) {
  const std::vector<TileCentre> centres = all_centres(layout);
  int least = kMaxMaskExtent;
  for (auto a = centres.begin(); a != centres.end(); ++a) {
    for (auto b = centres.begin(); b != a; ++b) {
      least = std::min(least, std::max(std::abs(a->row - b->row), std::abs(a->column - b->column)));
    }
  }
  return least / layout.upscale;
}

void fit_extent_to_tiles(Layout& layout) {
  layout.mask_rows = mask_extent(layout, &TileCentre::row, layout.layer.row_reach(), 1);
  layout.mask_columns = mask_extent(layout, &TileCentre::column, layout.layer.column_reach(), 1);
}

Layout layout_without_tiles(int kernel_count, int kernel_height, int kernel_width,
                            const LayoutOptions& options) {
  const int padding =
      options.padding < 0 ? std::min(kernel_height, kernel_width) / 2 : options.padding;
  const Layer layer{kernel_count,        kernel_height,  kernel_width, options.image_height,
                    options.image_width, options.stride, padding};
  if (const std::string fault = layer_fault(layer); !fault.empty()) {
    throw io::InputError("layout: {}", fault);
  }

  LayoutOptions chosen = options;
  if (chosen.pitch == 0) {
    chosen.pitch = std::max({layer.image_height + kernel_height + 1,
                             layer.image_width + kernel_width + 1, least_pitch(layer)});
  }
  if (chosen.pitch < least_pitch(layer)) {
    throw io::InputError("layout.pitch_px = {}: the tiles' images would overlap; {} is the least",
                         chosen.pitch, least_pitch(layer));
  }
  return {.layer = layer,
          .upscale = std::max(options.upscale, 1),
          .pitch = chosen.pitch,
          .phase_pixel_envelope = options.phase_pixel_envelope};
}

Layout plan_layout(int kernel_count, int kernel_height, int kernel_width,
                   const LayoutOptions& options, const Bench& bench) {
  Layout bare = layout_without_tiles(kernel_count, kernel_height, kernel_width, options);
  bare.lens = bench.lens;
  if (options.grid.rows > 0) return on_grid(bare, options.grid);
  const Layer& layer = bare.layer;
  LayoutOptions chosen = options;
  chosen.pitch = bare.pitch;
  // Pilots tell the sub-masks apart.
  chosen.pilots = options.pilots && !only_colour(bench.colours);
  if (chosen.upscale == 0 && bench.display.luminance_cd_m2 > 0) {
    spread_for_light(layer, options.pitch == 0, bench, chosen);
  }
  if (chosen.upscale == 0) {
    // Two display pixels for each image pixel nearly double the light in the signed kernels.
    chosen.upscale = 2;
    if (capacity(layer, chosen, bench) < kernel_count) chosen.upscale = 1;
  }
  std::vector<Cell> cells = free_cells(layer, chosen, bench);
  if (std::ssize(cells) < 2L * kernel_count) refuse_overflow(layer, chosen, bench);
  cells.resize(2L * kernel_count);

  Layout layout{.layer = layer,
                .upscale = chosen.upscale,
                .pitch = chosen.pitch,
                .phase_pixel_envelope = options.phase_pixel_envelope,
                .lens = bench.lens};
  const auto centre_of = [step = chosen.pitch * chosen.upscale](Cell cell) {
    return TileCentre{cell.row * step, cell.column * step};
  };
  for (const auto& [positive, negative] : pair_up(cells)) {
    layout.tiles.push_back({centre_of(positive), centre_of(negative)});
  }
  if (chosen.pilots) {
    for (const Cell cell : kPilotCells) layout.pilots.push_back(centre_of(cell));
  }
  const double allowance = period_allowance(options, bench.colours);
  layout.mask_rows = mask_extent(layout, &TileCentre::row, layer.row_reach(), allowance);
  layout.mask_columns = mask_extent(layout, &TileCentre::column, layer.column_reach(), allowance);
  if (const std::string fault = layout_fault(layout); !fault.empty()) {
    throw io::InputError("layout: {}", fault);
  }
  return layout;
}

}  // namespace metarig::optics
