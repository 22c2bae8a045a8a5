#include "optics/model/colour_model.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "io/error.h"
#include "optics/model/one_colour.h"

namespace metarig::optics {
namespace {

// Lines weaker than this share of the strongest are the noise floor of a measured curve.
constexpr double kDarkLine = 1e-4;
constexpr double kIntegrationStepNm = 0.02;

double largest_entry(const Crosstalk& matrix) {
  double largest = 0;
  for (const PerColour& row : matrix) largest = std::max(largest, std::ranges::max(row));
  return largest;
}

void normalise(ColourModel& model) {
  const double largest = largest_entry(model.crosstalk());
  for (SpectralLine& line : model.lines) {
    for (PerColour& row : line.weight) {
      for (double& weight : row) weight /= largest;
    }
  }
}

// All the light of one interval, at its centre of mass. Measured curves dip below zero in noise.
SpectralLine integrate_line(const Spectra& spectra, double from_nm, double to_nm) {
  const auto value = [](const io::Spectrum& curve, int column, double nm) {
    return std::max(0.0, curve.at(column, nm));
  };
  const int steps = static_cast<int>(std::ceil((to_nm - from_nm) / kIntegrationStepNm));
  const double step_nm = (to_nm - from_nm) / steps;
  SpectralLine line;
  double light = 0;
  for (int step = 0; step < steps; ++step) {
    const double nm = from_nm + (step + 0.5) * step_nm;
    const double common = value(spectra.filter, 0, nm) * value(spectra.sensor, 0, nm) * step_nm;
    if (common == 0) continue;
    for (int submask = 0; submask < kColours; ++submask) {
      const double converted = common * value(spectra.pce, submask, nm);
      for (int colour = 0; colour < kColours; ++colour) {
        const double weight = converted * value(spectra.display, colour, nm);
        line.weight[submask][colour] += weight;
        line.wavelength_nm += weight * nm;
        light += weight;
      }
    }
  }
  if (light > 0) line.wavelength_nm /= light;
  return line;
}

}  // namespace

io::Array<double> crosstalk_to_array(const Crosstalk& matrix) {
  io::Array<double> array({kColours, kColours});
  for (int row = 0; row < kColours; ++row) std::ranges::copy(matrix[row], &array(row, 0));
  return array;
}

Crosstalk crosstalk_from(std::span<const double> entries) {
  Crosstalk matrix{};
  for (int i = 0; i < kColours * kColours; ++i) matrix[i / kColours][i % kColours] = entries[i];
  return matrix;
}

Crosstalk ColourModel::crosstalk() const {
  Crosstalk sum{};
  for (const SpectralLine& line : lines) {
    for (int submask = 0; submask < kColours; ++submask) {
      std::ranges::transform(sum[submask], line.weight[submask], sum[submask].begin(),
                             std::plus<>());
    }
  }
  return sum;
}

double ColourModel::total_light() const {
  double total = 0;
  for (const PerColour& row : crosstalk()) total = std::accumulate(row.begin(), row.end(), total);
  return total;
}

double ColourModel::bandwidth_nm(int colour) const {
  const double total = crosstalk()[colour][colour];
  const auto quantile_nm = [&](double share) {
    double below = 0;
    double last_share = 0;
    double last_nm = lines.front().wavelength_nm;
    for (const SpectralLine& line : lines) {
      const double weight = line.weight[colour][colour] / total;
      if (weight <= 0) continue;
      const double middle = below + weight / 2;
      if (middle >= share) {
        if (below == 0) return line.wavelength_nm;
        return std::lerp(last_nm, line.wavelength_nm, (share - last_share) / (middle - last_share));
      }
      below += weight;
      last_share = middle;
      last_nm = line.wavelength_nm;
    }
    return last_nm;
  };
  return 2 * (quantile_nm(0.75) - quantile_nm(0.25));
}

ColourModel achromatic_colours(const Crosstalk& crosstalk, const PerColour& design_wavelength_nm) {
  ColourModel model{.design_wavelength_nm = design_wavelength_nm,
                    .lines = {{design_wavelength_nm[1], crosstalk}}};
  normalise(model);
  return model;
}

io::Spectrum transmission_of(const BandFilter& filter) {
  const double edge_nm = std::min(filter.edge_nm, filter.bandwidth_nm);
  const std::set<double> centres_nm(filter.centres_nm.begin(), filter.centres_nm.end());
  std::set<double> corners;
  for (const double centre_nm : centres_nm) {
    for (const double width_nm : {filter.bandwidth_nm - edge_nm, filter.bandwidth_nm + edge_nm}) {
      corners.insert({centre_nm - width_nm / 2, centre_nm + width_nm / 2});
    }
  }
  std::vector<double> passed;
  for (const double nm : corners) {
    double sum = 0;
    for (const double centre_nm : centres_nm) {
      const double inside_nm = filter.bandwidth_nm / 2 - std::abs(nm - centre_nm);
      sum += std::clamp(0.5 + inside_nm / edge_nm, 0.0, 1.0);
    }
    passed.push_back(filter.peak * std::min(sum, 1.0));
  }
  return {{corners.begin(), corners.end()}, {passed}, {"transmission"}};
}

ColourModel dispersive_colours(const Spectra& spectra, const PerColour& design_wavelength_nm,
                               double step_nm) {
  double from_nm = 0;
  double to_nm = INFINITY;
  for (const auto* curve : {&spectra.display, &spectra.pce, &spectra.filter, &spectra.sensor}) {
    from_nm = std::max(from_nm, curve->wavelength_nm.front());
    to_nm = std::min(to_nm, curve->wavelength_nm.back());
  }
  ColourModel model{.design_wavelength_nm = design_wavelength_nm, .dispersive = true};
  double strongest = 0;
  for (int index = 0; from_nm + index * step_nm < to_nm; ++index) {
    const double nm = from_nm + index * step_nm;
    model.lines.push_back(integrate_line(spectra, nm, std::min(nm + step_nm, to_nm)));
    strongest = std::max(strongest, largest_entry(model.lines.back().weight));
  }
  std::erase_if(model.lines, [&](const SpectralLine& line) {
    return largest_entry(line.weight) <= kDarkLine * strongest;
  });

  const Crosstalk total = model.crosstalk();
  for (int colour = 0; colour < kColours; ++colour) {
    if (total[colour][colour] > 0 || only_colour(model).value_or(colour) != colour) continue;
    throw io::InputError(
        "optics.spectra: no {0} light reaches the sensor through the {0} sub-mask; check that the "
        "display, PCE, filter and sensor curves all cover {1} nm, and the order of their columns",
        kColourNames[colour], design_wavelength_nm[colour]);
  }
  normalise(model);
  return model;
}

}  // namespace metarig::optics
