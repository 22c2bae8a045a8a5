#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace metarig::io {

// Curves over wavelength, as one file holds them.
struct Spectrum {
  std::vector<double> wavelength_nm;        // ascending
  std::vector<std::vector<double>> values;  // a list of columns
  std::vector<std::string> names;           // of the columns; empty strings when unnamed

  // Linear between samples, and zero outside them.
  double at(int column, double nm) const;
};

enum class SpectralUnit { kDetect, kNanometre, kMicrometre, kTerahertz };

// From decoded text; `origin` names the source in messages. Values are kept as they are, also
// when the axis is in THz.
Spectrum parse_spectrum(std::string_view text, const std::string& origin,
                        SpectralUnit unit = SpectralUnit::kDetect);
Spectrum read_spectrum(const std::filesystem::path& file,
                       SpectralUnit unit = SpectralUnit::kDetect);

// "nm", "um" or "THz"; any other name asks for detection.
inline SpectralUnit spectral_unit(std::string_view name) {
  if (name == "nm") return SpectralUnit::kNanometre;
  if (name == "um") return SpectralUnit::kMicrometre;
  return name == "THz" ? SpectralUnit::kTerahertz : SpectralUnit::kDetect;
}

}  // namespace metarig::io
