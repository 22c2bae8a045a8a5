#include "optics/model/colour_shifts.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "optics/numerics/least_squares.h"

namespace metarig::optics {
namespace {

using CubicTerms = std::array<double, ColourShifts::kTerms>;

CubicTerms cubic_terms(Offset place, double reach_px) {
  const double r = std::clamp(place.row / reach_px, -1.0, 1.0);
  const double c = std::clamp(place.column / reach_px, -1.0, 1.0);
  return {1, r, c, r * r, r * c, c * c, r * r * r, r * r * c, r * c * c, c * c * c};
}

}  // namespace

Offset ColourShifts::at(int colour, Offset place) const {
  const CubicTerms terms = cubic_terms(place, reach_px);
  const auto along = [&](int axis) {
    return std::inner_product(terms.begin(), terms.end(),
                              coefficients.begin() + (2 * colour + axis) * kTerms, 0.0);
  };
  return {along(0), along(1)};
}

ColourShifts fit_colour_shifts(std::span<const Landing> landings) {
  // Keeps the terms that a few tiles cannot settle near zero.
  constexpr double kPrior = 0.003;
  // A kernel's outer taps lie a little beyond its tile's centre.
  constexpr double kMargin = 1.05;
  ColourShifts shifts;
  for (const Landing& landing : landings) {
    shifts.reach_px = std::max({shifts.reach_px, kMargin * std::abs(landing.tile.row),
                                kMargin * std::abs(landing.tile.column)});
  }
  double* fitted = shifts.coefficients.data();
  for (int colour = 0; colour < kColours; ++colour) {
    for (const auto axis : {&Offset::row, &Offset::column}) {
      LeastSquares fit(ColourShifts::kTerms);
      for (const auto& [tile, shift] : landings) {
        const double common = (shift[0].*axis + shift[1].*axis + shift[2].*axis) / kColours;
        fit.add(cubic_terms(tile, shifts.reach_px), shift[colour].*axis - common);
      }
      for (int term = 1; term < ColourShifts::kTerms; ++term) fit.add_prior(term, kPrior);
      fitted = std::ranges::copy(fit.solve().value, fitted).out;
    }
  }
  return shifts;
}

double misregistration_px(std::span<const Landing> landings, const ColourShifts& allowed_for) {
  double sum = 0;
  for (auto [tile, shift] : landings) {
    double widest = 0;
    for (int colour = 0; colour < kColours; ++colour) {
      const Offset expected = allowed_for.at(colour, tile);
      shift[colour].row -= expected.row;
      shift[colour].column -= expected.column;
      for (int other = 0; other < colour; ++other) {
        widest = std::max(widest, std::hypot(shift[colour].row - shift[other].row,
                                             shift[colour].column - shift[other].column));
      }
    }
    sum += widest * widest;
  }
  return landings.empty() ? 0 : std::sqrt(sum / static_cast<double>(landings.size()));
}

}  // namespace metarig::optics
