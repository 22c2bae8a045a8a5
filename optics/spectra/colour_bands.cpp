#include "optics/spectra/colour_bands.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace metarig::optics {

ColourBands::ColourBands(const io::Spectrum& curves, int column, const PerColour& design_nm) {
  // Further out, a spectrometer's curve is mostly noise.
  constexpr double kMarginNm = 70;
  constexpr double kStepNm = 0.25;
  const auto [shortest, longest] = std::ranges::minmax(design_nm);
  const double from_nm = shortest - kMarginNm;
  std::vector<double> levels(static_cast<std::size_t>((longest + kMarginNm - from_nm) / kStepNm));
  const auto nm_at = [&](std::size_t i) { return from_nm + kStepNm * static_cast<double>(i); };
  for (std::size_t i = 0; i < levels.size(); ++i)
    levels[i] = std::max(curves.at(column, nm_at(i)), 0.0);
  peak_nm = nm_at(std::ranges::max_element(levels) - levels.begin());

  const double floor = std::ranges::min(levels);
  double total = 0;
  for (std::size_t i = 0; i < levels.size(); ++i) {
    const double light = levels[i] - floor;
    const auto distance = [&](double nm) { return std::abs(nm - nm_at(i)); };
    share[std::ranges::min_element(design_nm, {}, distance) - design_nm.begin()] += light;
    centre_nm += light * nm_at(i);
    total += light;
  }
  if (!(total > 0)) return;
  floor_share = floor / std::ranges::max(levels);
  centre_nm /= total;
  for (double& part : share) part /= total;
}

std::optional<int> ColourBands::primary() const {
  constexpr double kMostOfTheLight = 0.55;
  const auto* largest = std::ranges::max_element(share);
  if (*largest < kMostOfTheLight) return std::nullopt;
  return static_cast<int>(largest - share.begin());
}

bool are_distinct_colours(const PerColour& design_nm) {
  constexpr double kLeastGapNm = 30;
  PerColour sorted = design_nm;
  std::ranges::sort(sorted);
  return sorted[1] - sorted[0] >= kLeastGapNm && sorted[2] - sorted[1] >= kLeastGapNm;
}

}  // namespace metarig::optics
