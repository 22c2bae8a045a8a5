#include "optics/export/surround.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

#include "io/error.h"
#include "optics/export/lettering.h"
#include "optics/model/one_colour.h"

namespace metarig::optics {
namespace {

constexpr int kMarkLayer = 10;
constexpr int kStopLayer = 20;
// Pattern generators assign doses by layer.
constexpr int kFirstDoseLayer = 31;
constexpr std::size_t kMostTestSteps = 16;
constexpr std::size_t kLongestName = 32;
constexpr std::size_t kIdLetters = 8;

// These sizes are our own choice: large enough to find under a microscope.
constexpr double kMarkNm = 200e3;
constexpr double kMarkLineNm = 10e3;
constexpr double kClearanceNm = 100e3;
constexpr double kNameDotNm = 20e3;
constexpr double kPatchDotNm = 2e3;
constexpr int kPatchCells = 120;
constexpr int kPatchAngles = 4;
// The polygon then strays from the circle by under 1e-5 of its diameter.
constexpr int kHalfCircleSides = 256;

class SurroundWriter {
 public:
  SurroundWriter(const Metasurface& surface, const SurroundOptions& options, GdsWriter& gds)
      : surface_(surface),
        options_(options),
        gds_(gds),
        stop_edge_nm_(surface.width_nm() / 2 + options.stop_width_um * 1e3),
        mark_centre_nm_(stop_edge_nm_ + kClearanceNm + kMarkNm / 2) {
    result_.side_nm = surface.width_nm();
  }

  Surround write() {
    if (options_.marks) write_marks();
    if (options_.stop_width_um > 0) write_stop();
    if (!options_.test_doses.empty()) write_test_patches();
    return result_;
  }

 private:
  void begin_top_cell(const std::string& name) {
    result_.cells.push_back(name);
    gds_.begin_cell(name);
  }

  // Crosses at three corners and an F at the fourth, so that no turn or flip looks the same.
  void write_marks() {
    result_.layers.push_back({kMarkLayer, "marks and lettering"});
    begin_top_cell("marks");
    for (const PointNm centre : cross_centres()) {
      box(kMarkLayer, centre, kMarkNm, kMarkLineNm);
      const double arm_nm = (kMarkNm - kMarkLineNm) / 2;
      for (const int side : {-1, 1}) {
        box(kMarkLayer, {centre.x, centre.y + side * (arm_nm + kMarkLineNm) / 2}, kMarkLineNm,
            arm_nm);
      }
    }
    letter("F", {-mark_centre_nm_ - kMarkNm / 2, mark_centre_nm_ - kMarkNm / 2},
           kMarkNm / kLetterRows);
    const std::string name = options_.name + " " + surface_.mask().id().substr(0, kIdLetters);
    letter(name,
           {-std::ssize(name) * kLetterColumns * kNameDotNm / 2,
            mark_centre_nm_ + kMarkNm / 2 + kClearanceNm},
           kNameDotNm);
    gds_.end_cell();
  }

  std::array<PointNm, 3> cross_centres() const {
    const double far = mark_centre_nm_;
    return {{{far, far}, {far, -far}, {-far, -far}}};
  }

  // A GDSII polygon has no holes, so the stop is an upper and a lower half.
  void write_stop() {
    result_.layers.push_back({kStopLayer, "the opaque aperture stop"});
    begin_top_cell("stop");
    std::vector<PointNm> half = upper_edge_of_opening();
    const double edge = stop_edge_nm_;
    half.insert(half.end(), {{-edge, 0}, {-edge, edge}, {edge, edge}, {edge, 0}});
    for (const int side : {1, -1}) {
      std::vector<GdsPoint> corners;
      corners.reserve(half.size());
      for (const PointNm corner : half) corners.push_back(on_grid({corner.x, side * corner.y}));
      gds_.polygon(kStopLayer, corners);
    }
    if (options_.marks) write_stop_marks();
    gds_.end_cell();
  }

  // From +x to -x.
  std::vector<PointNm> upper_edge_of_opening() const {
    const double radius = surface_.width_nm() / 2;
    if (!surface_.mask().layout.lens) {
      return {{radius, 0}, {radius, radius}, {-radius, radius}, {-radius, 0}};
    }
    std::vector<PointNm> edge;
    for (int corner = 0; corner <= kHalfCircleSides; ++corner) {
      const double angle = std::numbers::pi * corner / kHalfCircleSides;
      edge.push_back({radius * std::cos(angle), radius * std::sin(angle)});
    }
    return edge;
  }

  // Four squares, between which a cross lies evenly when the two films are aligned.
  void write_stop_marks() {
    const double side_nm = kMarkNm / 2 - kMarkLineNm;
    const double offset_nm = kMarkLineNm + side_nm / 2;
    for (const PointNm centre : cross_centres()) {
      for (const double x : {-offset_nm, offset_nm}) {
        for (const double y : {-offset_nm, offset_nm}) {
          box(kStopLayer, {centre.x + x, centre.y + y}, side_nm, side_nm);
        }
      }
    }
  }

  // Below the marks: a column for each dose, and a row for each bias.
  void write_test_patches() {
    const std::vector<double>& doses = options_.test_doses;
    const std::vector<double>& biases = options_.test_biases_nm;
    const double lattice_nm = surface_.options().lattice_nm;
    const double pitch_nm = lattice_nm * (kPatchCells + std::ceil(1.5 * kClearanceNm / lattice_nm));
    std::vector<std::pair<std::string, PointNm>> patches;
    for (int column = 0; column < std::ssize(doses); ++column) {
      result_.layers.push_back({kFirstDoseLayer + column,
                                fmt::format("test patches, at {} of the dose", doses[column])});
      for (int row = 0; row < std::ssize(biases); ++row) {
        const std::string name = fmt::format("test{}_{}", column, row);
        write_patch(name, kFirstDoseLayer + column, doses[column], biases[row]);
        const PointNm corner{(column - std::ssize(doses) / 2.0) * pitch_nm,
                             -mark_centre_nm_ - kMarkNm / 2 - (row + 1) * pitch_nm};
        patches.emplace_back(name, corner);
        on_grid({corner.x, corner.y - kClearanceNm});
      }
    }
    begin_top_cell("test_patches");
    for (const auto& [name, corner] : patches) gds_.place(name, on_grid(corner));
    gds_.end_cell();
    if (!options_.marks) result_.layers.push_back({kMarkLayer, "lettering"});
  }

  // The pillars stand as densely as in the mask, since a neighbour's exposure adds to their own:
  // together in each cell, or where the mask has sectors, in a strip for each colour.
  void write_patch(const std::string& name, int layer, double dose, double bias_nm) {
    MetasurfaceOptions sizes = surface_.options();
    sizes.size_bias_nm += bias_nm;
    sizes.min_gap_nm = 0;
    const Metasurface resized = [&] {
      try {
        return Metasurface(surface_.mask(), sizes);
      } catch (const io::InputError&) {
        throw io::InputError(
            "export.test_biases_nm: with a bias of {:g} nm, the pillars would touch or vanish",
            bias_nm);
      }
    }();
    const std::vector<int> submasks = submasks_of(surface_.mask());
    const bool strips = surface_.mask().layout.lens && submasks.size() > 1;
    const int columns = strips ? kPatchCells / kColours : kPatchCells;
    const int rows = kPatchCells / kPatchAngles;
    const auto pillar_name = [&](int submask, int band) {
      return fmt::format("{}_{}{}", name, kColourNames[submask], band);
    };
    for (const int submask : submasks) {
      for (int band = 0; band < kPatchAngles; ++band) {
        std::array<GdsPoint, 4> outline{};
        std::ranges::transform(resized.corners(submask, band * sizes.angles / kPatchAngles),
                               outline.begin(), [&](PointNm corner) { return on_grid(corner); });
        gds_.begin_cell(pillar_name(submask, band));
        gds_.polygon(layer, outline);
        gds_.end_cell();
      }
      result_.written_area_nm2 += resized.pillar_area_nm2(submask) * columns * kPatchCells;
    }
    const int step = on_grid({sizes.lattice_nm, 0}).x;
    gds_.begin_cell(name);
    for (const int submask : submasks) {
      for (int band = 0; band < kPatchAngles; ++band) {
        gds_.place_array(pillar_name(submask, band),
                         {strips ? submask * columns * step : 0, band * rows * step}, columns, rows,
                         step);
      }
    }
    letter(fmt::format("X{:.3g} {:+.3g}NM", dose, bias_nm), {0, -2 * kLetterRows * kPatchDotNm},
           kPatchDotNm);
    gds_.end_cell();
  }

  void letter(const std::string& text, PointNm corner, double dot_nm) {
    for (const Stroke& stroke : strokes_of(text)) {
      box(kMarkLayer,
          {corner.x + (stroke.column + stroke.length / 2.0) * dot_nm,
           corner.y + (stroke.row + 0.5) * dot_nm},
          stroke.length * dot_nm, dot_nm);
    }
  }

  void box(int layer, PointNm centre, double width_nm, double height_nm) {
    const auto corner = [&](double x, double y) {
      return on_grid({centre.x + x * width_nm / 2, centre.y + y * height_nm / 2});
    };
    gds_.polygon(layer, std::array{corner(1, 1), corner(-1, 1), corner(-1, -1), corner(1, -1)});
    if (layer != kStopLayer) result_.written_area_nm2 += width_nm * height_nm;
  }

  // Also widens the chip to hold the point.
  GdsPoint on_grid(PointNm point) {
    const double grid_nm = surface_.options().grid_nm;
    const double reach_nm = std::max(std::abs(point.x), std::abs(point.y));
    if (reach_nm / grid_nm >= std::numeric_limits<std::int32_t>::max()) {
      throw io::InputError(
          "export.grid_nm = {}: GDSII cannot reach {:.1f} mm from the axis on this grid; use a "
          "coarser grid, or a smaller export.stop_width_um",
          grid_nm, reach_nm * 1e-6);
    }
    result_.side_nm = std::max(result_.side_nm, 2 * reach_nm);
    return {static_cast<std::int32_t>(std::lround(point.x / grid_nm)),
            static_cast<std::int32_t>(std::lround(point.y / grid_nm))};
  }

  const Metasurface& surface_;
  const SurroundOptions& options_;
  GdsWriter& gds_;
  double stop_edge_nm_;
  double mark_centre_nm_;
  Surround result_;
};

}  // namespace

SurroundOptions read_surround_options(const io::Config& table, const std::string& usual_name) {
  SurroundOptions options;
  const std::string name =
      table.text("name", as_lettered(usual_name).substr(0, kLongestName),
                 "This is the name that is written on the chip. Default: the mask file's name.");
  options.name = as_lettered(name);
  if (name.size() > kLongestName ||
      std::ranges::count(options.name, '-') != std::ranges::count(name, '-')) {
    table.reject("name", fmt::format("may have up to {} of A to Z, digits, spaces and + - _ .",
                                     kLongestName));
  }
  options.marks = table.flag("marks", options.marks,
                             "This says whether to draw the alignment marks and the name.");
  options.stop_width_um = table.number("stop_width_um", options.stop_width_um, {0, 1e5},
                                       "This is the width of the opaque frame around the mask "
                                       "where it is narrowest; 0 leaves the frame out.");
  options.test_doses = table.numbers(
      "test_doses", {}, {0.01, 100},
      "These are up to 16 doses for test patches, each relative to the mask's own dose.");
  options.test_biases_nm = table.numbers(
      "test_biases_nm", {}, {-1e3, 1e3},
      "These are up to 16 size biases for test patches, each added to the mask's own bias.");
  for (const char* key : {"test_doses", "test_biases_nm"}) {
    if (table.numbers(key, {}).size() > kMostTestSteps) {
      table.reject(key, fmt::format("may have up to {} values", kMostTestSteps));
    }
  }
  if (options.test_doses.empty() && !options.test_biases_nm.empty()) options.test_doses = {1};
  if (options.test_biases_nm.empty()) options.test_biases_nm = {0};
  return options;
}

Surround write_surround(const Metasurface& surface, const SurroundOptions& options,
                        GdsWriter& gds) {
  return SurroundWriter(surface, options, gds).write();
}

}  // namespace metarig::optics
