#pragma once

#include <string>
#include <vector>

#include "io/spectra/spectrum.h"

namespace metarig::io {

// A curve as a file has it: in the file's order, on the file's axis.
struct WrittenCurve {
  struct Sample {
    int line = 0;
    double position = 0;
    double value = 0;
  };

  std::string name;
  std::string caption;  // see Spectrum::captions
  SpectralUnit unit = SpectralUnit::kDetect;
  std::vector<Sample> samples;
};

// Sorted by wavelength, with repeats averaged, and merged. A `unit` overrides the curves' own.
Spectrum to_spectrum(const std::vector<WrittenCurve>& curves, SpectralUnit unit,
                     const std::string& origin);

}  // namespace metarig::io
