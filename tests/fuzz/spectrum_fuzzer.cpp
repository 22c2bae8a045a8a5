#include <algorithm>
#include <cmath>

#include "io/spectra/spectrum.h"
#include "io/text/text.h"
#include "tests/fuzz/fuzzer.h"

void metarig::tests::fuzz(std::string_view bytes) {
  const io::Spectrum spectrum = io::parse_spectrum(io::decode_text(bytes), "input");
  expect(spectrum.wavelength_nm.size() >= 2 && std::ranges::is_sorted(spectrum.wavelength_nm));
  expect(!spectrum.values.empty() && spectrum.names.size() == spectrum.values.size());
  for (const std::vector<double>& column : spectrum.values) {
    expect(column.size() == spectrum.wavelength_nm.size());
    for (const double value : column) expect(std::isfinite(value));
  }
}
