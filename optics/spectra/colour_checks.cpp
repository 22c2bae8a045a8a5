#include "optics/spectra/colour_checks.h"

#include <spdlog/spdlog.h>

#include "io/error.h"
#include "optics/spectra/colour_bands.h"
#include "optics/spectra/column_headings.h"

namespace metarig::optics {
namespace {

// What the user settled stands, with a warning.
void question_colours(const CurveRequest& request, bool plainly_wrong, const std::string& doubt) {
  if (plainly_wrong && request.columns.empty()) {
    throw io::InputError("{}: {}; correct the file, or state the columns with {}", request.origin,
                         doubt, request.columns_key);
  }
  spdlog::warn("{}: {}", request.origin, doubt);
}

void check_primaries(const io::Spectrum& curves, const std::vector<std::string>& labels,
                     const CurveRequest& request) {
  constexpr double kMostFloor = 0.03;
  for (int curve = 0; curve < std::ssize(labels); ++curve) {
    const int colour = request.colour.value_or(curve);
    const ColourBands bands(curves, curve, request.design_nm);
    if (bands.floor_share > kMostFloor) {
      spdlog::warn(
          "{}: {} never falls below {:.0f} % of its peak, which will count as cross-talk; "
          "was the dark reading subtracted?",
          request.origin, labels[curve], 100 * bands.floor_share);
    }
    if (bands.primary() == colour) continue;
    question_colours(request, bands.primary().has_value(),
                     fmt::format("{} is to be the {} primary, but peaks at {:.0f} nm and has only "
                                 "{:.0f} % of its light in {}",
                                 labels[curve], kColourNames[colour], bands.peak_nm,
                                 100 * bands.share[colour], kColourNames[colour]));
  }
}

// Pillars are broad and seldom peak where they were meant to, so only their order says much.
void check_pillar_order(const io::Spectrum& curves, const std::vector<std::string>& labels,
                        const CurveRequest& request) {
  constexpr double kClearGapNm = 15;
  for (int one = 0; one < std::ssize(labels); ++one) {
    for (int other = 0; other < std::ssize(labels); ++other) {
      const double one_nm = ColourBands(curves, one, request.design_nm).centre_nm;
      const double other_nm = ColourBands(curves, other, request.design_nm).centre_nm;
      if (request.design_nm[one] <= request.design_nm[other] || one_nm == 0 ||
          one_nm + kClearGapNm > other_nm) {
        continue;
      }
      const bool named = colour_in(labels[one], request.design_nm) == one;
      question_colours(request, !named,
                       fmt::format("{} is to be the {} sub-mask's, but is centred at {:.0f} nm, "
                                   "and {} of the {} one at {:.0f} nm",
                                   labels[one], kColourNames[one], one_nm, labels[other],
                                   kColourNames[other], other_nm));
      return;
    }
  }
}

void check_pass_bands(const io::Spectrum& filter, const std::string& label,
                      const CurveRequest& request) {
  constexpr double kBlocked = 0.1;
  const double peak = filter.at(0, ColourBands(filter, 0, request.design_nm).peak_nm);
  for (const double nm : request.design_nm) {
    if (filter.at(0, nm) >= kBlocked * peak) continue;
    spdlog::warn(
        "{}: {} passes only {:.2g} % at the design wavelength of {:g} nm; if it is no "
        "transmission, say what it is with {}",
        request.origin, label, 100 * filter.at(0, nm), nm, request.quantity_key);
    return;
  }
}

}  // namespace

void check_colours(const io::Spectrum& curves, const std::vector<std::string>& labels,
                   const CurveRequest& request) {
  if (request.role == CurveRole::kFilter) check_pass_bands(curves, labels[0], request);
  if (!are_distinct_colours(request.design_nm)) return;
  if (request.role == CurveRole::kDisplay) check_primaries(curves, labels, request);
  if (request.role == CurveRole::kPce) check_pillar_order(curves, labels, request);
}

}  // namespace metarig::optics
