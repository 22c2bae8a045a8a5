#include "pipeline/axes/focus_stage.h"

#include <spdlog/spdlog.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "calibration/focus/autofocus.h"
#include "io/storage/files.h"
#include "io/storage/provenance.h"
#include "io/storage/replaced.h"
#include "pipeline/axes/focus_report.h"
#include "pipeline/axes/move_stage.h"
#include "rigs/axes/axes.h"

namespace metarig::pipeline {
namespace {

constexpr int kFocusFormatVersion = 1;

// It only says how large the pattern is.
optics::Mask stand_in_for_mask(const RigSetup& setup) {
  optics::LayoutOptions options;
  options.image_height = setup.layout.image_height;
  options.image_width = setup.layout.image_width;
  options.upscale = setup.layout.upscale > 0 ? setup.layout.upscale : 2;
  optics::Mask mask;
  mask.layout = optics::layout_without_tiles(1, 3, 3, options);
  return mask;
}

void put_estimate(io::Json& object, const std::string& name,
                  const std::optional<calibration::Estimate>& estimate) {
  object[name] = estimate ? io::Json(estimate->value) : io::Json();
  object[name + "_sigma"] = estimate ? io::Json(estimate->sigma) : io::Json();
}

io::Json describe_curve(const calibration::FocusCurve& curve) {
  return {{"positions_um", curve.positions_um}, {"sharpness", curve.sharpness}};
}

io::Json describe_focus(const calibration::FocusResult& found) {
  io::Json result{{"start_um", found.start_um},
                  {"frames", found.frames},
                  {"exposure_ms", io::to_ms(found.exposure)},
                  {"bench_seconds", found.duration.count()}};
  put_estimate(result, "position_um", found.best_um);
  result["curves"]["search"] = describe_curve(found.search);
  result["curves"]["overall"] = describe_curve(found.scan.overall);
  for (int colour = 0; colour < optics::kColours; ++colour) {
    const calibration::FocusCurve& curve = found.scan.colours[colour];
    result["curves"][optics::kColourNames[colour]] = describe_curve(curve);
    put_estimate(result["colours"][optics::kColourNames[colour]], "position_um",
                 curve.peak ? std::optional(curve.peak->position_um) : std::nullopt);
  }
  result["tiles"] = io::Json::array();
  for (const calibration::TileFocus& tile : found.scan.tiles) {
    io::Json entry{{"x_mm", tile.place_mm.x}, {"y_mm", tile.place_mm.y}};
    put_estimate(entry, "position_um", tile.position_um);
    result["tiles"].push_back(entry);
  }
  const auto& surface = found.scan.surface;
  const auto term = [&](calibration::Estimate calibration::FocalSurface::*member) {
    return surface ? std::optional(*surface.*member) : std::nullopt;
  };
  put_estimate(result, "tilt_x_mrad", term(&calibration::FocalSurface::tilt_x_mrad));
  put_estimate(result, "tilt_y_mrad", term(&calibration::FocalSurface::tilt_y_mrad));
  put_estimate(result, "field_curvature_um", term(&calibration::FocalSurface::curvature_um));
  return result;
}

bool holds_simulated_focus(const std::filesystem::path& file) {
  try {
    return io::read_stored_json(file, kFocusFormatVersion).value("simulated", io::Json()) == true;
  } catch (const io::InputError&) {
    return false;
  }
}

void store_focus(const std::filesystem::path& folder, io::Json result, const RigSetup& setup) {
  const std::filesystem::path file = folder / "focus.json";
  result["format_version"] = kFocusFormatVersion;
  result["provenance"] = io::provenance(setup.settings.to_json(), setup.calibration.seed, {});
  if (!holds_simulated_focus(file)) io::keep_as_replaced(file);
  io::write_json(file, result);
}

}  // namespace

FocusRequest read_focus_search(const io::Config& table) {
  const auto end = [&](const char* key, io::Help help) {
    const double position_um = table.number(key, NAN, {}, help);
    return std::isnan(position_um) ? std::nullopt : std::optional(position_um);
  };
  FocusRequest request;
  request.from_um =
      end("from_um",
          "This says where the search for the focus begins. Default: the axis's lower limit.");
  request.to_um = end(
      "to_um", "This says where the search for the focus ends. Default: the axis's upper limit.");
  request.average =
      table.integer("average", 1, {1, kMostFramesToAverage},
                    "This says how many frames are averaged for each one, on a faint bench.");
  return request;
}

void require_possible_focus(const RigSetup& setup, const FocusRequest& request) {
  const rigs::AxisOptions& axis = rigs::axis_named(setup.backend.axes, rigs::kFocusAxis);
  for (const auto& end : {request.from_um, request.to_um}) {
    if (end) rigs::require_within_limits(axis, *end);
  }
}

io::Json focus(const RigSetup& setup, const FocusRequest& request, const Context& context) {
  require_possible_focus(setup, request);
  if (request.calibration && !request.mask) {
    throw io::InputError("{}: a calibration needs its mask too", request.calibration->string());
  }
  const optics::Mask mask =
      request.mask ? optics::read_mask(*request.mask) : stand_in_for_mask(setup);
  std::optional<calibration::Calibration> known;
  if (request.calibration) known = calibration::read_calibration(*request.calibration, mask);
  if (request.out) io::require_writable(*request.out / "focus.json");

  const auto rig = open_in_position(setup, request.mask ? &mask : nullptr, context);
  if (known) calibration::require_same_setup(*known, *request.calibration, rig->info());
  // The other axes must be known before the scan, or their trouble would waste it.
  rigs::Positions positions = rigs::positions_of(*rig, context.progress);
  const calibration::FocusResult found =
      calibration::autofocus(*rig, mask, setup.bench,
                             {request.from_um, request.to_um, request.average,
                              setup.calibration.seed, known ? &*known : nullptr},
                             context.progress);
  const rigs::AxisOptions& axis = rigs::axis_named(setup.backend.axes, rigs::kFocusAxis);
  positions[axis.key(axis.name)] = rigs::position_at(axis, found.reached_um);
  if (axis.position && std::abs(*axis.position - found.reached_um) > axis.tolerance) {
    spdlog::warn("axes.focus.position_um is {:g}, so the next measurement goes back there",
                 *axis.position);
  }

  io::Json result = describe_focus(found);
  result["simulated"] = rig->info().simulated;
  result["positions"] = rigs::positions_to_json(positions);
  if (!request.out) return result;
  store_focus(*request.out, result, setup);
  write_focus_report(found, rig->info().simulated, *request.out);
  result["plot"] = *request.out / "focus.svg";
  return result;
}

}  // namespace metarig::pipeline
