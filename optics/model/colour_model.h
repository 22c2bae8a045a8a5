#pragma once

#include <array>
#include <span>
#include <vector>

#include "io/array.h"
#include "io/config/config.h"
#include "io/spectra/spectrum.h"

namespace metarig::optics {

inline constexpr io::Range kWavelengthNm{200, 2000};

inline constexpr int kColours = 3;
inline constexpr std::array<const char*, kColours> kColourNames = {"red", "green", "blue"};

using PerColour = std::array<double, kColours>;
// Row: sub-mask. Column: display colour.
using Crosstalk = std::array<PerColour, kColours>;

inline constexpr Crosstalk kNoCrosstalk = {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};

io::Array<double> crosstalk_to_array(const Crosstalk& matrix);
// From its nine entries, row by row.
Crosstalk crosstalk_from(std::span<const double> entries);

// The light of one wavelength: how much of each display colour, at full drive, the camera
// detects through each sub-mask.
struct SpectralLine {
  double wavelength_nm = 0;
  Crosstalk weight{};
};

// How display colours mix in the sub-masks, and at which wavelengths.
struct ColourModel {
  // At which each sub-mask's PSF has one sample per display pixel.
  PerColour design_wavelength_nm{633, 532, 473};
  // Whether the PSF scales with wavelength. The paper's achromatic model is one line without.
  bool dispersive = false;
  // Scaled so that the largest entry of crosstalk() is 1.
  std::vector<SpectralLine> lines;

  Crosstalk crosstalk() const;
  // The sum of its entries: what a white pixel sends through all sub-masks.
  double total_light() const;
  // Of a colour's light in its own sub-mask: the width of the flat band with the same quartiles.
  // Unlike a variance, that is not misled by a little light in the other bands.
  double bandwidth_nm(int colour) const;
  // How much larger than designed a sub-mask's PSF is in a line's light.
  double scale(int submask, const SpectralLine& line) const {
    return dispersive ? line.wavelength_nm / design_wavelength_nm[submask] : 1.0;
  }
};

ColourModel achromatic_colours(const Crosstalk& crosstalk, const PerColour& design_wavelength_nm);

// Everything between the display's drive and the sensor's electrons that depends on wavelength.
struct Spectra {
  io::Spectrum display;  // power; a column for each colour
  io::Spectrum pce;      // a column for each sub-mask
  io::Spectrum filter;
  io::Spectrum sensor;  // response to power
};

// Three pass bands with straight edges.
struct BandFilter {
  PerColour centres_nm{};
  double bandwidth_nm = 10;  // full width at half maximum
  double edge_nm = 1;        // from blocking to passing
  double peak = 1;           // transmission
};

io::Spectrum transmission_of(const BandFilter& filter);

// Integrates the spectra into lines at most `step_nm` apart, leaving out those with no light.
ColourModel dispersive_colours(const Spectra& spectra, const PerColour& design_wavelength_nm,
                               double step_nm);

}  // namespace metarig::optics
