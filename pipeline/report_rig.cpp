#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "io/picture.h"
#include "io/plot.h"
#include "pipeline/report_sections.h"

namespace metarig::pipeline {
namespace {

namespace html = io::html;
using calibration::Verdict;
using optics::kColourNames;
using optics::kColours;

constexpr int kShownKernels = 16;

html::Tone tone_of(Verdict verdict) {
  if (verdict == Verdict::kPass) return html::Tone::kGood;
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

// Each display colour's PSF in that colour. The square root brings up the faint stray light.
io::Array<std::uint8_t> psf_picture(const io::Array<float>& psf, float peak) {
  io::Array<std::uint8_t> pixels({psf.extent(1), psf.extent(2), kColours});
  for (int colour = 0; colour < kColours; ++colour) {
    const std::span<const float> plane = psf.slice(colour);
    for (std::size_t i = 0; i < plane.size(); ++i) {
      const float share = plane[i] > 0 ? std::min(plane[i] / peak, 1.0F) : 0;
      pixels[kColours * i + colour] = std::lround(255 * std::sqrt(share));
    }
  }
  return pixels;
}

// Positive minus negative taps, for each shown kernel and colour.
std::vector<io::Array<float>> kernels_in_psf(const io::Array<float>& psf,
                                             const optics::Mask& mask) {
  const optics::Layout& layout = mask.layout;
  const int height = layout.layer.kernel_height;
  const int width = layout.layer.kernel_width;
  const auto tap = [&](int colour, optics::TileCentre tile, int i, int j) {
    const int row = psf.extent(1) / 2 + tile.row / layout.upscale + height / 2 - i;
    const int column = psf.extent(2) / 2 + tile.column / layout.upscale + width / 2 - j;
    const bool inside = row >= 0 && row < psf.extent(1) && column >= 0 && column < psf.extent(2);
    return inside ? psf(colour, row, column) : 0.0F;
  };
  std::vector<io::Array<float>> kernels;
  for (int colour = 0; colour < kColours; ++colour) {
    for (int k = 0; k < std::min(kShownKernels, layout.layer.kernel_count); ++k) {
      io::Array<float>& kernel = kernels.emplace_back(io::Shape{height, width});
      for (int i = 0; i < height; ++i) {
        for (int j = 0; j < width; ++j) {
          kernel(i, j) =
              tap(colour, layout.tiles[k][0], i, j) - tap(colour, layout.tiles[k][1], i, j);
        }
      }
    }
  }
  return kernels;
}

// In the same order and on the same scale.
std::vector<io::Array<float>> trained_kernels(const optics::Mask& mask) {
  const io::Shape shape = {mask.kernels.extent(2), mask.kernels.extent(3)};
  std::vector<io::Array<float>> kernels;
  for (int colour = 0; colour < kColours; ++colour) {
    for (int k = 0; k < std::min(kShownKernels, mask.kernels.extent(0)); ++k) {
      const std::span weights(&mask.kernels(k, colour, 0, 0), io::element_count(shape));
      for (float& weight : kernels.emplace_back(shape, weights)) weight *= mask.gain;
    }
  }
  return kernels;
}

io::Html kernel_pictures(const calibration::Calibration& calibration, const optics::Mask& mask) {
  const auto trained = trained_kernels(mask);
  float limit = 0;
  for (const auto& kernel : trained) limit = std::max(limit, largest_magnitude(kernel));
  const auto strip = [&](const std::vector<io::Array<float>>& kernels, std::string_view caption) {
    const int columns = static_cast<int>(kernels.size()) / kColours;
    return html::picture(io::mosaic(kernels, columns, io::Palette::kDiverging, -limit, limit),
                         caption);
  };
  return html::grid(3, strip(trained, "Kernels as trained") +
                           strip(kernels_in_psf(calibration.designed_psf, mask), "As designed") +
                           strip(kernels_in_psf(calibration.psf, mask), "As measured"));
}

io::Html crosstalk_chart(const calibration::Calibration& calibration) {
  const std::vector<std::string> names(kColourNames.begin(), kColourNames.end());
  io::HeatMap map{"Measured cross-talk, with standard uncertainties",
                  "Sub-mask",
                  "Display colour",
                  names,
                  names,
                  io::Array<double>({kColours, kColours}),
                  io::Array<double>({kColours, kColours})};
  for (int row = 0; row < kColours; ++row) {
    std::ranges::copy(calibration.crosstalk[row], &map.values(row, 0));
    std::ranges::copy(calibration.crosstalk_sigma[row], &map.errors(row, 0));
  }
  return html::chart(io::to_svg(map));
}

}  // namespace

io::Html calibration_notices(const calibration::Calibration& calibration) {
  io::Html notices;
  for (const calibration::Finding& finding : calibration.findings) {
    if (finding.verdict == Verdict::kPass) continue;
    notices += html::notice(fmt::format("Calibration, {} {:.3g} {}: {}", spoken_name(finding.name),
                                        finding.value, finding.unit, finding.advice),
                            tone_of(finding.verdict));
  }
  return notices;
}

io::Html mask_section(const optics::Mask& mask) {
  constexpr float kTurn = 2 * std::numbers::pi_v<float>;
  constexpr int kLargestShown = 512;
  const optics::Layout& layout = mask.layout;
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
  const float peak = mask.gain * largest_magnitude(mask.kernels);
  const io::Html pictures =
      html::picture(psf_picture(calibration.designed_psf, peak), "Designed") +
      html::picture(psf_picture(calibration.psf, peak), "Measured, from frames alone");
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
  io::Array<float> frame(raw.shape());
  std::ranges::copy(raw, frame.begin());
  frame = io::shrink(frame, 800);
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
    rows.push_back({{spoken_name(finding.name)},
                    {fmt::format("{:.4g}", finding.value)},
                    {fmt::format("{:.2g}", finding.sigma)},
                    {finding.unit},
                    {calibration::verdict_name(finding.verdict), tone_of(finding.verdict)}});
  }
  const std::string about = fmt::format(
      "From {} frames with the mask in place, each with its standard uncertainty. Any "
      "that did not pass is at the top of the page, with what to adjust.",
      calibration.frames);
  return html::section(
      "Calibration",
      html::paragraph(about) +
          html::long_table({"Measurement", "Value", "±", "Unit", "Verdict"}, "lrrll", rows));
}

}  // namespace metarig::pipeline
