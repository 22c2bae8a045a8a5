#include <spdlog/spdlog.h>

#include <map>
#include <nlohmann/json.hpp>

#include "calibration/calibration.h"
#include "calibration/twin/forecast.h"
#include "io/arrays/array_file.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"
#include "optics/design/design.h"
#include "optics/lenses/tile_optics.h"
#include "pipeline/design_checkpoint.h"
#include "pipeline/kernels.h"
#include "pipeline/measured_shifts.h"
#include "pipeline/output_guard.h"
#include "pipeline/plan/lens_verdict.h"
#include "pipeline/rig_stages.h"
#include "pipeline/run/recipes.h"
#include "pipeline/run/stage_versions.h"

namespace metarig::pipeline {
namespace {

io::Json describe_design(const optics::DesignSummary& design,
                         const optics::DesignOptions& options) {
  const optics::Layout& layout = design.mask.layout;
  const optics::Assessment& predicted = design.predicted;
  return {{"mask_id", design.mask.id()},
          {"method", options.method == optics::DesignMethod::kSampled ? "sampled" : "physical"},
          {"kernels", layout.layer.kernel_count},
          {"upscale", layout.upscale},
          {"pitch", layout.pitch},
          {"mask_size", {layout.mask_rows, layout.mask_columns}},
          {"iterations", design.search.evaluations},
          {"ended_because", optics::describe(design.search.termination)},
          {"initial_loss", design.search.initial_loss},
          {"loss", design.search.loss},
          {"kernel_error", predicted.kernel_error},
          {"natural_image_error", predicted.natural_image_error},
          {"pilot_error", predicted.pilot_error},
          {"signed_light_share", predicted.signed_light_share},
          {"cancelling_light_share", predicted.cancelling_light_share},
          {"pilot_light_share", predicted.pilot_light_share},
          {"dumped_light_share", predicted.dumped_light_share},
          {"warnings", design.warnings}};
}

std::optional<optics::Mask> starting_mask(const DesignRequest& request,
                                          const std::optional<optics::Mask>& calibrated,
                                          const optics::Layout& layout,
                                          const io::Array<float>& kernels) {
  if (request.start) {
    optics::Mask start = optics::read_mask(*request.start);
    optics::require_phase(start, request.start->string(), "starting a design from it");
    if (optics::can_start_from(start, layout)) return start;
    throw io::InputError(
        "{}: has another layout than these kernels get on this rig, so the design cannot start "
        "from it",
        request.start->string());
  }
  const bool suits = calibrated && optics::can_start_from(*calibrated, layout) &&
                     draws_colours_alike(calibrated->layout, layout) &&
                     std::ranges::equal(calibrated->kernels, kernels);
  return suits ? calibrated : std::nullopt;
}

}  // namespace

io::Json design(const RigSetup& setup, const DesignRequest& request, const Context& context) {
  require_safe_output(request.out, "mask", {io::file_of_array(request.kernels)});
  const auto [kernels, layout_options, kernels_hash] =
      read_kernels(request.kernels, setup.layout, context);
  std::map<std::string, std::string> inputs{{"kernels", kernels_hash}};

  optics::Bench bench = setup.bench;
  calibration::Calibration measured;
  std::optional<optics::Mask> calibrated;
  if (request.calibration) {
    measured = calibration::read_calibration(*request.calibration);
    calibration::require_usable(measured, *request.calibration);
    if (!measured.has_crosstalk()) {
      throw io::InputError("{}: is of a mask with no phase, so it has no measured colours",
                           request.calibration->string());
    }
    bench.colours = calibration::colours_through(measured, bench.lens);
    calibrated = optics::find_mask_beside(*request.calibration, measured.mask_id);
    inputs["calibration"] = io::sha256_of_file(*request.calibration);
  }

  std::vector<std::string> warnings;
  optics::Layout layout =
      optics::allow_for_lenses(optics::plan_layout(kernels.extent(0), kernels.extent(2),
                                                   kernels.extent(3), layout_options, bench),
                               bench, layout_options.refocus, warnings);
  allow_for_measured_shifts(measured, calibrated, layout, warnings);
  const auto start = starting_mask(request, calibrated, layout, kernels);
  if (start) inputs["start"] = start->id();
  // The simulation's truth is no part of a design.
  io::Json settings = setup.settings.to_json();
  settings.erase("simulation");
  const std::filesystem::path checkpoint = request.out.string() + ".checkpoint";
  // More or fewer iterations go on from the same search.
  io::Json search = design_recipe(setup);
  search.erase("design.iterations");
  const std::string identity = io::sha256(io::to_text({inputs, search, stage_version("design")}));
  optics::DesignSummary summary =
      optics::design_mask(kernels, layout, bench, setup.design, context.progress,
                          design_checkpoints(checkpoint, identity), start ? &*start : nullptr);
  summary.warnings.insert(summary.warnings.end(), warnings.begin(), warnings.end());
  for (const std::string& warning : summary.warnings) spdlog::warn("{}", warning);

  io::Json result = describe_design(summary, setup.design);
  if (start) result["started_from"] = start->id();
  if (bench.named_lenses) result["lenses"] = judge_lenses(layout, bench);
  if (bench.white_e_per_s > 0) {
    const calibration::Forecast expected =
        calibration::forecast(summary.mask, bench, setup.calibration);
    result["white_e_per_s"] = bench.white_e_per_s;
    result["exposure_s"] = expected.exposure.count();
    result["feature_snr"] = expected.feature_snr_db;
    if (const auto too_dark = calibration::light_warning(expected)) {
      spdlog::warn("{}", *too_dark);
      result["warnings"].push_back(*too_dark);
    }
  }
  io::Json provenance = io::provenance(settings, setup.design.seed, inputs);
  provenance["design"] = result;
  optics::write_mask(request.out, summary.mask, provenance);
  std::filesystem::remove(checkpoint);
  return result;
}

}  // namespace metarig::pipeline
