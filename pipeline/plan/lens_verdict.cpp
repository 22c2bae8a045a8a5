#include "pipeline/plan/lens_verdict.h"

#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>
#include <numbers>
#include <vector>

#include "optics/lenses/tile_optics.h"

namespace metarig::pipeline {
namespace {

// In image pixels, for a spot's standard deviation and for the distance between colours.
constexpr double kGoodLensPx = 0.25;
constexpr double kUsableLensPx = 1;
constexpr double kGoodLightKept = 0.9;
constexpr double kUsableLightKept = 0.5;

std::vector<std::string> lens_advice(const optics::LensCost& cost, double pixel_um,
                                     const optics::Layout& layout) {
  std::vector<std::string> advice;
  if (cost.light_kept < kGoodLightKept) {
    advice.emplace_back(
        "The lenses clip the outer tiles. Open their irises, bring them nearer the mask, or take "
        "wider ones.");
  }
  if (cost.spot_sigma_um > kGoodLensPx * pixel_um) {
    advice.emplace_back(
        "The lenses blur the images. Check that each turns its front to the mask. Photographic "
        "lenses or longer ones are sharper, and so is a larger optics.f_number.");
  }
  if (cost.colour_shift_um > kGoodLensPx * pixel_um && layout.lens && !layout.lens->opposed) {
    advice.emplace_back(
        "With optics.sectors = \"opposed\", a focus error does not part the colours.");
  }
  return advice;
}

}  // namespace

io::Json judge_lenses(const optics::Layout& layout, const optics::Bench& bench) {
  const optics::LensCost cost = optics::lens_cost(layout, bench);
  const double pixel_um = layout.upscale * bench.display.pitch_um * bench.magnification;
  const auto within = [&](double px, double light) {
    return std::max(cost.spot_sigma_um, cost.colour_shift_left_um) <= px * pixel_um &&
           cost.light_kept >= light;
  };
  const char* verdict = "poor";
  if (within(kUsableLensPx, kUsableLightKept)) verdict = "usable";
  if (within(kGoodLensPx, kGoodLightKept)) verdict = "good";
  // Of a Gaussian spot, at one cycle in two image pixels.
  const double contrast =
      std::exp(-std::pow(std::numbers::pi * cost.spot_sigma_um / pixel_um, 2) / 2);
  return {{"first", bench.named_lenses->first.lens.name},
          {"second", bench.named_lenses->second.lens.name},
          {"verdict", verdict},
          {"image_pixel_um", pixel_um},
          {"spot_sigma_um", cost.spot_sigma_um},
          {"finest_contrast", contrast},
          {"colour_shift_um", cost.colour_shift_um},
          {"colour_shift_left_um", cost.colour_shift_left_um},
          {"light_kept", cost.light_kept},
          {"refocus_waves", layout.lens ? layout.lens->refocus_waves : optics::PerColour{}},
          {"display_distance_mm", cost.display_distance_mm},
          {"sensor_distance_mm", cost.sensor_distance_mm},
          {"advice", lens_advice(cost, pixel_um, layout)}};
}

std::string summarise_lenses(const io::Json& judged) {
  const auto number = [&](const char* name) { return judged.at(name).get<double>(); };
  const std::string verdict = judged.at("verdict");
  const char* answer = "will not do";
  if (verdict == "usable") answer = "will do only with fine-tuning, and cost some accuracy";
  if (verdict == "good") answer = "will do";
  std::string text = fmt::format(
      "The lenses {}. An image pixel is {:.1f} µm wide.\n"
      "  Their spot has a standard deviation of {:.1f} µm, which keeps {:.0f} % of the finest "
      "pattern's contrast.\n"
      "  They part the colours by {:.1f} µm, of which the mask leaves {:.1f} µm.\n"
      "  The darkest tile keeps {:.0f} % of its light.",
      answer, number("image_pixel_um"), number("spot_sigma_um"), 100 * number("finest_contrast"),
      number("colour_shift_um"), number("colour_shift_left_um"), 100 * number("light_kept"));
  for (const io::Json& advice : judged.at("advice")) text += "\n  " + advice.get<std::string>();
  return text;
}

}  // namespace metarig::pipeline
