#include "pipeline/plan/plan_stage.h"

#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "calibration/twin/forecast.h"
#include "optics/lenses/tile_optics.h"
#include "optics/model/radiometry.h"
#include "pipeline/kernels.h"
#include "pipeline/plan/changes.h"
#include "pipeline/plan/lens_verdict.h"

namespace metarig::pipeline {
namespace {

// By then the light and the noise have nearly settled, though the kernels' detail has not.
constexpr int kPlanIterations = 24;

RigSource with_luminance(RigSource source, std::vector<std::string>& warnings) {
  const optics::Bench stated = load_rig(source).bench;
  if (!stated.spectra) {
    throw io::InputError(
        "{}: has no [optics.spectra], which plan needs to count the light. Measure them, or copy "
        "the nominal ones from a rig file in configs/rigs",
        source.file.string());
  }
  if (stated.display.luminance_cd_m2 > 0) return source;
  source.overrides.emplace_back("display.luminance_cd_m2=150");
  warnings.emplace_back(
      "the rig file states no display.luminance_cd_m2, so this plan is for 150, which is that of "
      "a colour-filter OLED");
  return source;
}

// Also gives `setup` the layer of these kernels.
optics::Mask mask_to_plan_for(RigSetup& setup, const PlanRequest& request, const Context& context,
                              std::vector<std::string>& warnings) {
  if (request.kernels.has_value() == request.mask.has_value()) {
    throw io::InputError("plan needs either --kernels or --mask");
  }
  if (request.mask) {
    optics::Mask mask = optics::read_mask(*request.mask);
    optics::require_phase(mask, request.mask->string(), "plan");
    return mask;
  }
  const Kernels kernels = read_kernels(*request.kernels, setup.layout, context);
  const io::Array<float>& weights = kernels.weights;
  const optics::Layout layout =
      optics::allow_for_lenses(optics::plan_layout(weights.extent(0), weights.extent(2),
                                                   weights.extent(3), kernels.layout, setup.bench),
                               setup.bench, kernels.layout.refocus, warnings);
  optics::DesignOptions options = setup.design;
  options.iterations = std::min(options.iterations, kPlanIterations);
  return optics::design_mask(weights, layout, setup.bench, options, context.progress).mask;
}

io::Json describe_light(const optics::Bench& bench, const optics::Assessment& mask) {
  const optics::LightBudget light = optics::light_budget(bench, *bench.spectra);
  const double in_tiles = mask.signed_light_share + mask.cancelling_light_share;
  io::Json stages;
  double before = light.collected;
  for (const auto& [stage, per_s] : std::initializer_list<std::pair<const char*, double>>{
           {"aperture", light.collected},
           {"filter", light.filtered},
           {"pillars", light.converted},
           {"polarisers and lenses", light.transmitted},
           {"sensor", light.detected},
           {"tiles", light.detected * in_tiles},
           {"signed kernels", light.detected * mask.signed_light_share}}) {
    stages.push_back({{"stage", stage}, {"per_s", per_s}, {"kept", per_s / before}});
    before = per_s;
  }
  return stages;
}

}  // namespace

io::Json plan(const RigSource& rig, const PlanRequest& request, const Context& context) {
  std::vector<std::string> warnings;
  const RigSource source = with_luminance(rig, warnings);
  RigSetup setup = load_rig(source);
  const optics::Mask mask = mask_to_plan_for(setup, request, context, warnings);
  const optics::Bench bench = optics::with_mask(setup.bench, mask);
  const optics::Assessment predicted = optics::assess(mask, bench.display, bench.colours);
  const calibration::Forecast expected = calibration::forecast(mask, bench, setup.calibration);
  if (const auto too_dark = calibration::light_warning(expected)) warnings.push_back(*too_dark);
  for (const std::string& warning : warnings) spdlog::warn("{}", warning);

  const optics::ColourModel& colours = bench.colours;
  const io::Seconds bench_time = expected.calibration_time + request.images * expected.per_image;
  io::Json result{
      {"luminance_cd_m2", bench.display.luminance_cd_m2},
      {"white_e_per_s", bench.white_e_per_s},
      {"light", describe_light(bench, predicted)},
      {"solid_angle_sr", bench.submask_sr},
      {"crosstalk", colours.crosstalk()},
      {"bandwidth_nm", {colours.bandwidth_nm(0), colours.bandwidth_nm(1), colours.bandwidth_nm(2)}},
      {"smear_px", optics::smear_px(mask.layout, colours)},
      {"upscale", mask.layout.upscale},
      {"tile_e_per_s", expected.tile_e_per_s},
      {"exposure_s", expected.exposure.count()},
      {"frames_per_image", expected.dose.frames},
      {"well_fill_percent", 100 * expected.well_fill},
      {"feature_snr", expected.feature_snr_db},
      {"images", request.images},
      {"seconds_per_image", expected.per_image.count()},
      {"bench_hours", bench_time.count() / 3600},
      {"changes", rank_changes(source, bench, mask.layout, expected)},
      {"warnings", warnings}};
  if (bench.named_lenses) {
    optics::Layout mounted = mask.layout;
    mounted.lens = bench.lens;
    result["lenses"] = judge_lenses(mounted, bench);
  }
  return result;
}

std::string summarise_plan(const io::Json& plan) {
  const auto number = [&](const char* name) { return plan.at(name).get<double>(); };
  std::string text = fmt::format(
      "Predicted for {:g} cd/m². Light towards one camera pixel under a white screen:\n{:<26}{:>12}"
      "{:>9}\n",
      number("luminance_cd_m2"), "after the", "a second", "kept");
  for (const io::Json& stage : plan.at("light")) {
    text += fmt::format("  {:<24}{:>12.0f}{:>7.1f} %\n", stage.at("stage").get<std::string>(),
                        stage.at("per_s").get<double>(), 100 * stage.at("kept").get<double>());
  }
  text += fmt::format(
      "Each image: {:.3g} s of exposure in {} frame(s), which fill {:.0f} % of the well\n"
      "Features: {:.1f} dB of signal to noise at upscale {}; dispersion smears the outermost tile "
      "over {:.1f} image pixels\n"
      "Calibration and {} images: {:.1f} hours\n\n",
      number("exposure_s"), plan.at("frames_per_image").get<int>(), number("well_fill_percent"),
      number("feature_snr"), plan.at("upscale").get<int>(), number("smear_px"),
      plan.at("images").get<int>(), number("bench_hours"));
  if (plan.contains("lenses")) text += summarise_lenses(plan.at("lenses")) + "\n\n";
  text += "Changes, by their estimated gain at this exposure:";
  for (const io::Json& change : plan.at("changes")) {
    text +=
        fmt::format("\n  {:>+5.1f} dB  {:>5.2f}× light  smear {:>4.1f} px  {}: {}",
                    change.at("snr_gain_db").get<double>(), change.at("light_factor").get<double>(),
                    change.at("smear_px").get<double>(), change.at("change").get<std::string>(),
                    fmt::join(change.at("set").get<std::vector<std::string>>(), " "));
  }
  return text;
}

}  // namespace metarig::pipeline
