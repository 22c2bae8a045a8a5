#include "calibration/results/diagnosis.h"

#include <fmt/format.h>

#include <algorithm>
#include <string_view>
#include <utility>

namespace metarig::calibration {
namespace {

bool is_flagged(const Finding& finding) {
  return finding.verdict == Verdict::kWarn || finding.verdict == Verdict::kFail;
}

struct Symptoms {
  const Findings& findings;
  const CalibrationOptions& options;

  double value(std::string_view name) const {
    const auto found = std::ranges::find(findings, name, &Finding::name);
    return found == findings.end() ? 0 : found->value;
  }
  bool flags(std::string_view name) const {
    const auto found = std::ranges::find(findings, name, &Finding::name);
    return found != findings.end() && is_flagged(*found);
  }
  bool fails(std::string_view name) const {
    const auto found = std::ranges::find(findings, name, &Finding::name);
    return found != findings.end() && found->verdict == Verdict::kFail;
  }
};

// The lists hold findings' names between spaces.
struct Cause {
  std::string_view name;
  // It is taken as present when one of these warns or fails, and no cause above explains that.
  std::string_view signs;
  // It then explains these too.
  std::string_view effects;
  std::string_view remedy;
  // What else must hold, if anything.
  bool (*holds)(const Symptoms&) = nullptr;
};

bool lists(std::string_view names, std::string_view name) {
  return fmt::format(" {} ", names).find(fmt::format(" {} ", name)) != std::string::npos;
}

// An exposure that the user has set either dims the display or leaves the wells empty.
bool has_wrong_exposure(const Symptoms& seen) {
  constexpr io::Seconds kOnePeriod{0.025};
  const CalibrationOptions& options = seen.options;
  if (seen.value("brightness") < 99 * options.brightness) return options.exposure > kOnePeriod;
  return seen.flags("well_fill") && options.exposure.count() > 0 &&
         options.exposure < options.longest_exposure;
}

// A cause stands above those that it can mimic, so the first that fits is the likeliest.
constexpr Cause kCauses[] = {
    {"interference", "row_noise",
     "read_noise merged_codes response_error crosstalk_uncertainty feature_snr",
     "give the camera a quiet power supply, keep its cable away from motors, and shield the bench "
     "from room light"},
    {"unsteady_light", "flicker",
     "nonlinearity clipped_codes response_error additivity_error merged_codes "
     "crosstalk_uncertainty twin_error",
     "check that display.refresh_hz is the panel's true rate, let the display warm up, and shield "
     "the bench from room light",
     [](const Symptoms& seen) {
       return !seen.flags("nonlinearity") || seen.value("nonlinearity") < 3 * seen.value("flicker");
     }},
    {"camera_response", "nonlinearity",
     "flicker response_error response_fall additivity_error saturation read_noise prnu shading "
     "zero_order "
     "blur psf_mismatch psf_change crosstalk_uncertainty twin_error feature_error",
     "set each exposure as asked, and for the camera, turn off its gamma, look-up table and "
     "automatic modes. If they are off, light may leak into a CCD during its read-out, so add a "
     "neutral filter"},
    {"exposure_setting", "exposure brightness well_fill", "feature_snr freshness_limit",
     "set calibration.exposure_ms to 0, so that it is chosen", has_wrong_exposure},
    {"brightness_setting", "brightness", "exposure well_fill feature_snr",
     "raise calibration.brightness",
     [](const Symptoms& seen) { return seen.value("brightness") >= 99 * seen.options.brightness; }},
    {"strong_light", "brightness", "", "add a neutral filter"},
    {"lost_light", "white_e_per_s", "exposure well_fill feature_snr freshness_limit",
     "look for a dimmed display, a closed iris or a turned polariser"},
    {"dirt", "prnu",
     "field_curvature geometry_residual psf_field_variation crosstalk_uncertainty twin_error "
     "feature_error",
     "clean the sensor's window"},
    {"lenses", "field_curvature psf_change",
     "colour_shift blur distortion geometry_residual psf_field_variation psf_mismatch shading "
     "red_wavelength_error green_wavelength_error blue_wavelength_error crosstalk_uncertainty "
     "twin_error feature_error",
     "the lenses are the likely cause, if the camera is at its best focus. The twin allows for "
     "them, so fine-tune through it. The sharpest features come from photographic lenses and a "
     "mask with optics.sectors = \"opposed\"",
     [](const Symptoms& seen) { return !seen.fails("blur"); }},
    {"defocus", "blur",
     "colour_shift field_curvature psf_change geometry_residual psf_field_variation psf_mismatch "
     "crosstalk_uncertainty twin_error feature_error",
     "refocus the camera. If the blur stays, look for vibration, or for a lens that is tilted or "
     "the wrong way round. Otherwise the lenses are at their limit, so fine-tune"},
    {"defocus", "feature_error", "colour_shift",
     "refocus the camera. If that does not lower `blur`, the lenses are at their best, so "
     "fine-tune",
     [](const Symptoms& seen) { return seen.value("blur") > 0.25; }},
    {"colour_focus", "colour_shift", "psf_mismatch crosstalk_uncertainty feature_error",
     "refocus the camera. If a shift remains, the lenses focus each colour differently, so design "
     "the next mask with optics.sectors = \"opposed\", or from this calibration"},
    {"faint_light", "exposure well_fill freshness_limit",
     "feature_snr geometry_residual psf_field_variation crosstalk_uncertainty twin_error",
     "brighten the display, or see what else `metarig plan` advises"},
    {"camera_gain", "saturation", "feature_snr",
     "lower camera.gain_db, so that the whole well is used"},
    {"read_noise", "read_noise", "feature_snr black_level merged_codes",
     "use a 12-bit pixel format and a slower read-out"},
    {"black_level", "black_level", "", "raise the camera's black level"},
    {"dark_signal", "dark_current dsnu hot_pixels dark_pattern", "feature_snr",
     "cool the camera, and shield it from room light. If a black screen glows, set the display's "
     "output to full-range RGB"},
    {"video_range", "clipped_codes", "response_error merged_codes",
     "set the display's output to full-range RGB"},
    {"bit_depth", "merged_codes", "response_error crosstalk_uncertainty",
     "set the display's output to 8 bits with a linear gamma table"},
    {"power_limit", "additivity_error", "crosstalk_uncertainty twin_error feature_error",
     "turn off the display's power limit"},
    {"colour_management", "response_error", "",
     "turn off dithering, colour management and night light on the display's output"},
    {"polarisers", "zero_order", "psf_mismatch crosstalk_uncertainty twin_error feature_error",
     "turn the analyser or the quarter-wave plate. If that does not help, the mask was not made "
     "with the designed phases"},
    {"wavelength", "red_wavelength_error green_wavelength_error blue_wavelength_error",
     "psf_mismatch feature_error",
     "if all colours are off alike, check optics.focal_length_mm. Otherwise tilt the filter, or "
     "design the next mask from this calibration"},
    {"camera_turn", "camera_tilt", "twin_error feature_error",
     "turn the camera square to the display"},
    {"magnification", "scale_error", "", "check optics.magnification and the two pitch_um"},
    {"decentred_lens", "distortion", "", "centre the lenses on the axis"},
    {"clipped_beam", "shading", "", "look for an aperture that clips the beam"},
    {"vibration", "geometry_residual", "psf_field_variation twin_error",
     "look for vibration, a part that is loose, or a strong reflection between the lenses"},
    {"mask_position", "psf_field_variation", "twin_error",
     "set the mask in the Fourier plane, and the display and sensor square to the axis"},
    {"other_mask", "psf_mismatch", "crosstalk_uncertainty feature_error",
     "check that this is the mask in the rig, and that the rig file has the right filter and "
     "spectra"},
    {"unsteady_bench", "twin_error", "",
     "let the bench warm up, look for vibration or a frozen display, or raise "
     "calibration.twin_frames"},
    {"small_panel", "flat_field_coverage", "",
     "choose a smaller layout, or leave shading to fine-tuning"},
    {"no_pilots", "crosstalk_condition", "crosstalk_uncertainty",
     "design the mask with pilot tiles"},
    {"few_frames", "crosstalk_uncertainty", "", "raise calibration.twin_frames"},
    {"weak_features", "feature_snr", "", "see what `metarig plan` advises"},
    {"slow_display", "settle_time", "",
     "turn off the desktop's compositor on the display's output"},
    {"frame_queue", "queued_frames", "", "use the camera's software trigger"},
    {"lost_frames", "incomplete_frames", "", "check the cable, and run `metarig doctor`"},
    {"mask_design", "crosstalk_largest feature_error", "",
     "fine-tune, and design the next mask from this calibration"},
};

}  // namespace

Findings diagnose(Findings findings, const CalibrationOptions& options) {
  const auto is_open = [](const Finding& finding) {
    return is_flagged(finding) && finding.cause.empty();
  };
  for (const Cause& cause : kCauses) {
    const auto is_sign = [&](const Finding& finding) {
      return is_open(finding) && lists(cause.signs, finding.name);
    };
    if (std::ranges::none_of(findings, is_sign)) continue;
    if (cause.holds != nullptr && !cause.holds({findings, options})) continue;
    for (Finding& finding : findings) {
      if (!is_sign(finding) && !(is_open(finding) && lists(cause.effects, finding.name))) continue;
      finding.cause = cause.name;
      finding.advice += fmt::format("{}{}", finding.advice.empty() ? "" : ": ", cause.remedy);
    }
  }
  return findings;
}

std::string Advice::text() const {
  std::string symptoms;
  for (const Finding& finding : findings) {
    symptoms += fmt::format("{}{} = {:.4g}{}{}", symptoms.empty() ? "" : ", ", finding.name,
                            finding.value, finding.unit.empty() ? "" : " ", finding.unit);
  }
  return fmt::format("{}: {}", symptoms, remedy);
}

std::vector<Advice> advice_for(const Findings& findings) {
  const auto row_of = [](const Finding& finding) {
    return std::ranges::find(kCauses, finding.cause, &Cause::name);
  };
  Findings flagged = findings;
  std::erase_if(flagged, [](const Finding& finding) { return !is_flagged(finding); });
  // Within a cause, its signs come before its effects.
  std::ranges::stable_sort(flagged, {}, [&](const Finding& finding) {
    const Cause* row = row_of(finding);
    return std::pair(row, row != std::end(kCauses) && !lists(row->signs, finding.name));
  });
  std::vector<Advice> pieces;
  for (const Finding& finding : flagged) {
    if (pieces.empty() || finding.cause.empty() ||
        finding.cause != pieces.back().findings.front().cause) {
      pieces.push_back({.remedy = finding.advice});
    }
    pieces.back().findings.push_back(finding);
  }
  std::ranges::stable_partition(
      pieces, [](const Advice& piece) { return worst_verdict(piece.findings) == Verdict::kFail; });
  return pieces;
}

}  // namespace metarig::calibration
