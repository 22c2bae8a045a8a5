#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "calibration/results/diagnosis.h"
#include "io/report/picture.h"
#include "io/report/plot.h"
#include "optics/model/kernel_model.h"
#include "pipeline/report/field_maps.h"
#include "pipeline/report/figures.h"
#include "pipeline/report/sections.h"

namespace metarig::pipeline {
namespace {

namespace html = io::html;
using calibration::Verdict;
using optics::kColourNames;
using optics::kColours;

constexpr int kShownKernels = 16;

html::Tone tone_of(Verdict verdict) {
  if (verdict == Verdict::kPass) return html::Tone::kGood;
  if (verdict == Verdict::kUnmeasured) return html::Tone::kPlain;
  return verdict == Verdict::kWarn ? html::Tone::kWarning : html::Tone::kBad;
}

std::string spoken_name(std::string name) {
  std::ranges::replace(name, '_', ' ');
  return name;
}

float largest_magnitude(const io::Array<float>& values) {
  const auto [low, high] = std::ranges::minmax(values);
  return std::max(-low, high);
}

// The shown kernels of K × 3 × h × w, colour by colour.
std::vector<io::Array<float>> kernel_planes(const io::Array<float>& kernels, float scale) {
  const io::Shape shape = {kernels.extent(2), kernels.extent(3)};
  std::vector<io::Array<float>> planes;
  for (int colour = 0; colour < kColours; ++colour) {
    for (int k = 0; k < std::min(kShownKernels, kernels.extent(0)); ++k) {
      const std::span weights(&kernels(k, colour, 0, 0), io::element_count(shape));
      for (float& weight : planes.emplace_back(shape, weights)) weight *= scale;
    }
  }
  return planes;
}

// With no phase there is no designed gain, and the "designed" PSF is drawn at the measured one.
double gain_of(const calibration::Calibration& calibration, const optics::Mask& mask) {
  if (mask.has_phase()) return mask.gain;
  return largest_magnitude(calibration.designed_psf) / largest_magnitude(mask.kernels);
}

io::Html kernel_pictures(const calibration::Calibration& calibration, const optics::Mask& mask) {
  const auto trained = kernel_planes(mask.kernels, gain_of(calibration, mask));
  float limit = 0;
  for (const auto& kernel : trained) limit = std::max(limit, largest_magnitude(kernel));
  const auto strip = [&](const std::vector<io::Array<float>>& kernels, std::string_view caption) {
    const int columns = static_cast<int>(kernels.size()) / kColours;
    return html::picture(io::mosaic(kernels, columns, io::Palette::kDiverging, -limit, limit),
                         caption);
  };
  const io::Html measured =
      strip(kernel_planes(optics::kernels_in_taps(calibration.psf, mask.layout), 1), "As measured");
  if (!mask.has_phase()) return html::grid(2, strip(trained, "Kernels as trained") + measured);
  return html::grid(
      3, strip(trained, "Kernels as trained") +
             strip(kernel_planes(optics::kernels_in_taps(calibration.designed_psf, mask.layout), 1),
                   "As designed") +
             measured);
}

io::Html crosstalk_chart(const calibration::Calibration& calibration) {
  if (!calibration.has_crosstalk()) {
    return html::paragraph(
        "Cross-talk is unmeasured, as that needs the mask's phase. The twin holds its effect.");
  }
  return html::chart(io::to_svg(crosstalk_map(calibration)));
}

}  // namespace

io::Html calibration_notices(const calibration::Calibration& calibration) {
  io::Html notices;
  for (const calibration::Advice& advice : calibration::advice_for(calibration.findings)) {
    std::string symptoms;
    for (const calibration::Finding& finding : advice.findings) {
      symptoms += fmt::format(", {} {:.4g}{}{}", spoken_name(finding.name), finding.value,
                              finding.unit.empty() ? "" : " ", finding.unit);
    }
    notices += html::notice(fmt::format("Calibration{}: {}", symptoms, advice.remedy),
                            tone_of(calibration::worst_verdict(advice.findings)));
  }
  return notices;
}

io::Html mask_section(const optics::Mask& mask) {
  constexpr float kTurn = 2 * std::numbers::pi_v<float>;
  constexpr int kLargestShown = 512;
  const optics::Layout& layout = mask.layout;
  if (!mask.has_phase()) {
    return html::section(
        "Mask",
        html::paragraph(fmt::format(
            "{} kernels of {} × {}, imported with no phase. Calibration found their tiles "
            "at upscale {}, with the mask {}. Mask {:.12}.",
            layout.layer.kernel_count, layout.layer.kernel_height, layout.layer.kernel_width,
            layout.upscale, layout.orientation.describe(), mask.id())));
  }
  // A larger mask is cropped, since phases cannot be averaged.
  io::Array<float> turns(
      {std::min(layout.mask_rows, kLargestShown), std::min(layout.mask_columns, kLargestShown)});
  const bool cropped = turns.size() < mask.phase.slice(0).size();
  io::Html pictures;
  for (int colour = 0; colour < kColours; ++colour) {
    for (int y = 0; y < turns.extent(0); ++y) {
      for (int x = 0; x < turns.extent(1); ++x) {
        const float turn = mask.phase(colour, y, x) / kTurn;
        turns(y, x) = turn - std::floor(turn);
      }
    }
    pictures += html::picture(
        io::colourise(turns, io::Palette::kCyclic, 0, 1),
        fmt::format("The {} sub-mask, for {:g} nm{}", kColourNames[colour],
                    mask.design_wavelength_nm[colour], cropped ? " (top left corner)" : ""));
  }
  const std::string about = fmt::format(
      "{} kernels of {} × {} in {} tiles with {} pilots, on {} × {} phase pixels for each colour. "
      "The colours run once through 2π. Mask {:.12}.",
      layout.layer.kernel_count, layout.layer.kernel_height, layout.layer.kernel_width,
      2 * layout.tiles.size(), layout.pilots.size(), layout.mask_rows, layout.mask_columns,
      mask.id());
  return html::section("Mask", html::paragraph(about) + html::grid(3, pictures));
}

io::Html psf_section(const calibration::Calibration& calibration, const optics::Mask& mask) {
  // The pilots are far brighter than any tap, so the scale is set by the kernels.
  const float peak = gain_of(calibration, mask) * largest_magnitude(mask.kernels);
  const io::Html pictures =
      html::picture(
          io::psf_picture(calibration.designed_psf, peak),
          mask.has_phase() ? "Designed" : "The kernels, drawn in the tiles that were found") +
      html::picture(io::psf_picture(calibration.psf, peak), "Measured, from frames alone");
  return html::section(
      "Point spread function",
      html::paragraph("The light that one image pixel spreads, for each display colour in that "
                      "colour, on a square-root scale that ends at the strongest weight.") +
          html::grid(2, pictures) +
          html::paragraph(fmt::format(
              "Positive less negative tiles give the kernels: a column for each of the first {}, "
              "and "
              "rows for red, green and blue. Red weights are positive and blue ones negative.",
              std::min(kShownKernels, mask.layout.layer.kernel_count))) +
          kernel_pictures(calibration, mask));
}

io::Html frame_section(const calibration::Calibration& calibration) {
  const auto& raw = calibration.sample_frame;
  const io::Array<float> frame = io::shrink(calibration::to_plane(raw), 800);
  const auto [darkest, brightest] = std::ranges::minmax(frame);
  const io::Html picture = html::picture(
      io::colourise(frame, io::Palette::kGrey, darkest, brightest),
      fmt::format("A raw {} × {} frame of a test pattern; black is {:.0f} DN and white {:.0f} DN",
                  raw.extent(1), raw.extent(0), darkest, brightest));
  return html::section("What the camera sees",
                       html::grid(2, picture + crosstalk_chart(calibration)));
}

io::Html findings_section(const calibration::Calibration& calibration) {
  std::vector<html::Row> rows;
  for (const calibration::Finding& finding : calibration.findings) {
    const bool measured = finding.verdict != Verdict::kUnmeasured;
    rows.push_back({{spoken_name(finding.name)},
                    {measured ? fmt::format("{:.4g}", finding.value) : ""},
                    {measured ? fmt::format("{:.2g}", finding.sigma) : ""},
                    {finding.unit},
                    {calibration::verdict_name(finding.verdict), tone_of(finding.verdict)}});
  }
  const std::string about = fmt::format(
      "These findings come from {} frames with the mask in place. Each has its standard "
      "uncertainty. If one warns or fails, the top of the page says what to adjust.",
      calibration.frames);
  return html::section("Calibration",
                       html::paragraph(about) +
                           html::long_table({"Measurement", "Value", "±", "Unit", "Verdict"},
                                            "lrrll", rows)) +
         field_section(calibration);
}

}  // namespace metarig::pipeline
