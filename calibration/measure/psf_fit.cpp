#include "calibration/measure/psf_fit.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>

#include "optics/model/one_colour.h"
#include "optics/numerics/least_squares.h"

namespace metarig::calibration {
namespace {

using optics::kColours;

constexpr double kFitBlur = 1.3;
// A poor lens's spot has a halo, which a Gaussian lacks.
constexpr double kDeformedFitBlur = 2.5;
constexpr double kHazeBlur = 8;
constexpr int kZeroOrderRadius = 6;

// The unknowns after the patterns' weights.
enum Extra {
  kFloor,
  kHaze,
  kShiftX,
  kShiftY,
  kStretch,
  kSpread,
  kShadeX,
  kShadeY,
  kShadeR,
  kExtras
};

optics::ColourModel with_unit_patterns(optics::ColourModel colours) {
  // Light that the nominal spectra rule out may still be there.
  constexpr double kTrace = 1e-9;
  std::array<optics::Crosstalk, kColours> totals{};
  for (const bool dividing : {false, true}) {
    for (optics::SpectralLine& line : colours.lines) {
      optics::Crosstalk& total = totals[band_of(colours, line.wavelength_nm)];
      for (int i = 0; i < kColours * kColours; ++i) {
        double& weight = line.weight[i / kColours][i % kColours];
        double& sum = total[i / kColours][i % kColours];
        if (dividing) {
          weight = (weight + kTrace) / sum;
        } else {
          sum += weight + kTrace;
        }
      }
    }
  }
  return colours;
}

Plane weighted_sum(const std::vector<Plane>& patterns, const std::function<double(int)>& weight) {
  Plane sum(patterns.front().shape());
  for (int i = 0; i < std::ssize(patterns); ++i) add_scaled(sum, patterns[i], weight(i));
  return sum;
}

// Where a PSF's strong spots lie, from the axis. Shading terms measured from there leave the
// weights alone.
struct Spread {
  Point centre;
  double squared_radius = 0;
};

Spread spread_of(const Plane& psf) {
  Spread sum;
  double total = 0;
  for (int y = 0; y < psf.extent(0); ++y) {
    for (int x = 0; x < psf.extent(1); ++x) {
      const Point at{x - psf.extent(1) / 2.0, y - psf.extent(0) / 2.0};
      const double weight = psf(y, x) * psf(y, x);
      sum = {sum.centre + at * weight, sum.squared_radius + at.dot(at) * weight};
      total += weight;
    }
  }
  return {sum.centre * (1 / total), sum.squared_radius / total};
}

// The fit's equations, kept apart for each tile-sized cell.
using Cells = std::map<std::pair<int, int>, optics::LeastSquares>;

// The extra terms are linearised about `model`, of which `own` is the part in the colour's band.
Cells gather_equations(const Plane& measured, const std::vector<Plane>& patterns,
                       const Plane& model, const Plane& own, int tile_pitch, double blur) {
  const int count = static_cast<int>(patterns.size());
  const Plane haze = gaussian_blur(model, kHazeBlur);
  const Spread spread = spread_of(model);
  const int rows = measured.extent(0);
  const int columns = measured.extent(1);
  const double zero_order_reach = std::max<double>(kZeroOrderRadius, 3.3 * blur);
  Cells cells;
  std::vector<double> row(count + kExtras);
  const std::span<double> extra = std::span(row).subspan(count);
  // After the blur, every other sample holds all that there is.
  for (int y = 2; y < rows - 2; y += 2) {
    for (int x = 2; x < columns - 2; x += 2) {
      const int down = y - rows / 2;
      const int across = x - columns / 2;
      const Point at{1.0 * across, 1.0 * down};
      if (std::isnan(measured(y, x)) || at.length() <= zero_order_reach) continue;
      for (int i = 0; i < count; ++i) row[i] = patterns[i](y, x);
      const Point slope = gradient_at(model, y, x);
      const Point own_slope = gradient_at(own, y, x);
      extra[kFloor] = 1;
      extra[kHaze] = haze(y, x);
      extra[kShiftX] = -slope.x;
      extra[kShiftY] = -slope.y;
      extra[kStretch] = -2 * own(y, x) - at.x * own_slope.x - at.y * own_slope.y;
      extra[kSpread] = (model(y - 1, x) + model(y + 1, x) + model(y, x - 1) + model(y, x + 1)) / 2 -
                       2 * model(y, x);
      extra[kShadeX] = model(y, x) * (at.x - spread.centre.x);
      extra[kShadeY] = model(y, x) * (at.y - spread.centre.y);
      extra[kShadeR] = model(y, x) * (at.dot(at) - spread.squared_radius);
      const std::pair<int, int> cell(std::lround(at.y / tile_pitch),
                                     std::lround(at.x / tile_pitch));
      cells.try_emplace(cell, count + kExtras).first->second.add(row, measured(y, x));
    }
  }
  return cells;
}

class Jackknife {
 public:
  Jackknife(const Cells& cells, int unknowns) : whole_(unknowns) {
    for (const auto& [place, cell] : cells) whole_.merge(cell);
    solution_ = whole_.solve();
    for (const auto& [place, cell] : cells) {
      optics::LeastSquares rest = whole_;
      rest.merge(cell, -1);
      replicas_.push_back(rest.solve().value);
    }
  }

  Estimate estimate(const std::function<double(const std::vector<double>&)>& quantity) const {
    const double value = quantity(solution_.value);
    double sum = 0;
    for (const auto& replica : replicas_) sum += std::pow(quantity(replica) - value, 2);
    return {value, std::sqrt(sum * (replicas_.size() - 1) / replicas_.size())};
  }
  Estimate estimate(int unknown) const {
    return estimate([&](const std::vector<double>& value) { return value[unknown]; });
  }

  const optics::LeastSquares::Solution& solution() const { return solution_; }

 private:
  optics::LeastSquares whole_;
  optics::LeastSquares::Solution solution_;
  std::vector<std::vector<double>> replicas_;
};

// The weights alone, to linearise about.
optics::LeastSquares plain_problem(const Plane& measured, const std::vector<Plane>& patterns) {
  optics::LeastSquares problem(static_cast<int>(patterns.size()));
  std::vector<double> row(patterns.size());
  for (std::size_t i = 0; i < measured.size(); i += 3) {
    if (std::isnan(measured[i])) continue;
    std::ranges::transform(patterns, row.begin(), [&](const Plane& pattern) { return pattern[i]; });
    problem.add(row, measured[i]);
  }
  return problem;
}

double light_near_axis(const Plane& plane) {
  const Plane middle = resized_about_centre(plane, kZeroOrderRadius + 1, kZeroOrderRadius + 1);
  return mean_of(middle) * middle.size();
}

}  // namespace

int band_of(const optics::ColourModel& colours, double wavelength_nm) {
  if (!colours.dispersive) return 0;
  const optics::PerColour& designed = colours.design_wavelength_nm;
  if (std::ranges::count(designed, designed[0]) == kColours) {
    return optics::nearest_colour(designed[0]);
  }
  return static_cast<int>(
      std::ranges::min_element(designed, {},
                               [&](double nm) { return std::abs(nm - wavelength_nm); }) -
      designed.begin());
}

PsfBasis::PsfBasis(const optics::Mask& mask, const optics::Panel& display,
                   optics::ColourModel colours)
    : only_colour_(optics::only_colour(mask)), shapes_(with_unit_patterns(std::move(colours))) {
  const int count = only_colour_ ? 1 : (shapes_.dispersive ? kColours : 1) * kColours;
  for (int index = 0; index < count; ++index) {
    std::vector<double> alone(count);
    alone[index] = 1;
    patterns_.push_back(optics::predicted_taps(mask, display, weighted({alone, alone, alone})));
  }
}

bool PsfBasis::in_own_band(int pattern, int colour) const {
  return only_colour_ || !shapes_.dispersive || pattern / kColours == colour;
}

optics::ColourModel PsfBasis::weighted(
    const std::array<std::vector<double>, kColours>& weights) const {
  optics::ColourModel colours = shapes_;
  for (optics::SpectralLine& line : colours.lines) {
    const int first = band_of(colours, line.wavelength_nm) * kColours;
    for (int submask = 0; submask < kColours; ++submask) {
      for (int colour = 0; colour < kColours; ++colour) {
        const double weight = weights[colour][only_colour_ ? 0 : first + submask];
        line.weight[submask][colour] *= std::max(weight, 0.0);
      }
    }
    if (only_colour_) optics::keep_only(*only_colour_, line.weight);
  }
  return colours;
}

double PsfFit::light() const { return std::accumulate(weights.begin(), weights.end(), 0.0); }

// A spot of this width would show the whole mismatch if it moved by √2 times as much; any bias
// up to that, in any direction, is taken as equally likely.
double PsfFit::shift_bias() const { return mismatch * kFitBlur / std::sqrt(3.0); }

double PsfFit::light_bias() const {
  constexpr double kShareOfMismatch = 0.06;  // found on simulated benches
  return kShareOfMismatch * mismatch * light();
}

PsfFit fit_psf(const Plane& measured, const PsfBasis& basis, int colour, int tile_pitch,
               int patch_px, const ColourSpots* spots) {
  const int count = basis.size();
  const double blur = spots != nullptr ? kDeformedFitBlur : kFitBlur;
  std::vector<Plane> sharp;
  std::vector<Plane> patterns;
  for (int i = 0; i < count; ++i) {
    sharp.push_back(basis.pattern(i, colour));
    const Plane patch = box_blur(sharp.back(), patch_px);
    if (spots == nullptr) {
      patterns.push_back(gaussian_blur(patch, blur));
      continue;
    }
    patterns.push_back(deformed(patch, (*spots)[i % kColours], blur));
    sharp.back() = deformed(sharp.back(), (*spots)[i % kColours], 0);
  }
  const Plane blurred = gaussian_blur(measured, blur);
  const optics::LeastSquares plain = plain_problem(blurred, patterns);
  const std::vector<double> rough = plain.solve().value;
  const Plane model = weighted_sum(patterns, [&](int i) { return rough[i]; });
  const Plane own =
      weighted_sum(patterns, [&](int i) { return basis.in_own_band(i, colour) ? rough[i] : 0; });
  const Jackknife jackknife(gather_equations(blurred, patterns, model, own, tile_pitch, blur),
                            count + kExtras);

  const std::vector<double>& value = jackknife.solution().value;
  PsfFit fit{.weights = {value.begin(), value.begin() + count},
             .shift_x = jackknife.estimate(count + kShiftX),
             .shift_y = jackknife.estimate(count + kShiftY),
             .stretch = jackknife.estimate(count + kStretch),
             .blur_variance = jackknife.estimate(count + kSpread),
             .mismatch = jackknife.solution().residual_rms / std::sqrt(variance_of(model)),
             .condition = plain.condition(count),
             .model = weighted_sum(sharp, [&](int i) { return value[i]; })};
  for (int submask = 0; submask < kColours; ++submask) {
    fit.submask_light[submask] = jackknife.estimate([&](const std::vector<double>& weights) {
      double sum = 0;
      for (int i = submask; i < count; i += kColours) sum += weights[i];
      return sum;
    });
  }
  fit.zero_order = light_near_axis(measured) - light_near_axis(fit.model);
  return fit;
}

std::array<PsfFit, kColours> fit_colour_psfs(const std::array<Plane, kColours>& measured,
                                             const PsfBasis& basis, int tile_pitch, int patch_px,
                                             const ColourSpots* spots) {
  // Keeps the ratios within a fit defined.
  constexpr double kLeastShare = 1e-9;
  const auto fit_of = [&](int colour) {
    return fit_psf(measured[colour], basis, colour, tile_pitch, patch_px, spots);
  };
  const std::optional<int> only = basis.only_colour();
  std::array<PsfFit, kColours> fits;
  if (!only) {
    for (int colour = 0; colour < kColours; ++colour) fits[colour] = fit_of(colour);
    return fits;
  }
  PsfFit lit = fit_of(*only);
  std::swap(lit.submask_light[0], lit.submask_light[*only]);
  const auto overlap = [&](const Plane& seen) {
    double sum = 0;
    for (std::size_t i = 0; i < seen.size(); ++i) {
      if (!std::isnan(seen[i])) sum += seen[i] * lit.model[i];
    }
    return sum;
  };
  for (int colour = 0; colour < kColours; ++colour) {
    const double share =
        std::max(overlap(measured[colour]) / overlap(measured[*only]), kLeastShare);
    PsfFit& fit = fits[colour] = lit;
    fit.weights[0] *= share;
    fit.submask_light[*only].value *= share;
    fit.zero_order *= share;
    for (float& value : fit.model) value *= static_cast<float>(share);
  }
  return fits;
}

}  // namespace metarig::calibration
