#include "optics/model/radiometry.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "io/error.h"
#include "optics/model/one_colour.h"

namespace metarig::optics {
namespace {

constexpr double kLumensPerWatt = 683;
constexpr double kPlanckTimesLightJouleNm = 1.98645e-16;

// The CIE's photopic luminous efficiency of 1924, every 10 nm from 380 nm.
constexpr std::array kLuminousEfficiency{
    0.000039, 0.00012, 0.000396, 0.00121, 0.004,   0.0116,   0.023,    0.038,    0.06,
    0.09098,  0.13902, 0.20802,  0.323,   0.503,   0.71,     0.862,    0.954,    0.99495,
    0.995,    0.952,   0.87,     0.757,   0.631,   0.503,    0.381,    0.265,    0.175,
    0.107,    0.061,   0.032,    0.017,   0.00821, 0.004102, 0.002091, 0.001047, 0.00052,
    0.000249, 0.00012, 0.00006,  0.00003, 0.000015};

double luminous_efficiency(double nm) {
  const double place = (nm - 380) / 10;
  if (place < 0 || place >= kLuminousEfficiency.size() - 1) return 0;
  const auto below = static_cast<std::size_t>(place);
  return std::lerp(kLuminousEfficiency[below], kLuminousEfficiency[below + 1], place - below);
}

// Measured curves dip below zero in noise.
double level_of(const io::Spectrum& curve, int column, double nm) {
  return std::max(0.0, curve.at(column, nm));
}

// A response to power, over the wavelength, is in proportion to the quantum efficiency.
double peak_response_per_nm(const io::Spectrum& sensor) {
  double peak = 0;
  for (int nm = 400; nm <= 1000; ++nm) peak = std::max(peak, level_of(sensor, 0, nm) / nm);
  return peak;
}

}  // namespace

LightBudget light_budget(const Bench& bench, const Spectra& spectra) {
  constexpr double kStepNm = 0.05;
  const std::optional<int> only = only_colour(bench.colours);
  const double all_sr = only ? bench.submask_sr[*only]
                             : std::reduce(bench.submask_sr.begin(), bench.submask_sr.end());
  const double efficiency = bench.camera.peak_qe / peak_response_per_nm(spectra.sensor);
  const double first_nm = std::max(spectra.display.wavelength_nm.front(), kWavelengthNm.min);
  const double last_nm = std::min(spectra.display.wavelength_nm.back(), kWavelengthNm.max);

  LightBudget light;
  double lumens = 0;
  for (int step = 0; first_nm + step * kStepNm < last_nm; ++step) {
    const double nm = first_nm + (step + 0.5) * kStepNm;
    double watts = 0;
    double converting_sr = 0;
    for (int colour = 0; colour < kColours; ++colour) {
      watts += level_of(spectra.display, colour, nm);
      converting_sr += level_of(spectra.pce, colour, nm) * bench.submask_sr[colour];
    }
    lumens += kLumensPerWatt * watts * luminous_efficiency(nm);
    const double photons = watts * nm / kPlanckTimesLightJouleNm;
    const double passed = photons * level_of(spectra.filter, 0, nm);
    light.collected += photons * all_sr;
    light.filtered += passed * all_sr;
    light.converted += passed * converting_sr;
    light.detected += passed * converting_sr * efficiency * level_of(spectra.sensor, 0, nm) / nm;
  }
  if (!(lumens > 0 && std::isfinite(efficiency))) {
    throw io::InputError(
        "display.luminance_cd_m2 needs curves in optics.spectra that cover visible light");
  }

  const double seen_m2 = std::pow(bench.camera.pitch_um * 1e-6 / bench.magnification, 2);
  const double scale = bench.display.luminance_cd_m2 / lumens * seen_m2;
  return {.collected = scale * light.collected,
          .filtered = scale * light.filtered,
          .converted = scale * light.converted,
          .transmitted = scale * light.converted * bench.transmission,
          .detected = scale * light.detected * bench.transmission};
}

double scale_submasks(ColourModel& colours, const PerColour& factors) {
  const double before = colours.total_light();
  const Crosstalk crosstalk = colours.crosstalk();
  double largest = 0;
  for (int submask = 0; submask < kColours; ++submask) {
    largest = std::max(largest, factors[submask] * std::ranges::max(crosstalk[submask]));
  }
  for (SpectralLine& line : colours.lines) {
    for (int submask = 0; submask < kColours; ++submask) {
      for (double& weight : line.weight[submask]) weight *= factors[submask] / largest;
    }
  }
  return colours.total_light() * largest / before;
}

Bench with_mask(Bench bench, const Mask& mask) {
  const PerColour wavelength_nm = std::ranges::min(mask.design_wavelength_nm) > 0
                                      ? mask.design_wavelength_nm
                                      : bench.colours.design_wavelength_nm;
  std::optional<SharedLens> lens = mask.layout.lens;
  if (lens && bench.f_number > 0) {
    const SharedLens own = share_lens(bench.display_side_f_number(), bench.display.pitch_um,
                                      wavelength_nm, lens->area_share);
    if (own.diameter_periods[0] < lens->diameter_periods[0])
      lens = narrowed(*lens, own.diameter_periods);
  }
  const PerColour before = bench.submask_weights();
  bench.lens = lens;
  bench.submask_sr = solid_angles_sr(lens, bench.display.pitch_um, wavelength_nm);
  PerColour growth = bench.submask_weights();
  if (growth == before) return bench;
  std::ranges::transform(growth, before, growth.begin(), growth_of_area);
  bench.white_e_per_s *= scale_submasks(bench.colours, growth);
  return bench;
}

}  // namespace metarig::optics
