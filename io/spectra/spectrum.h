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
  // Of the columns: all that the file says of their values, such as "Transmission [%]".
  std::vector<std::string> captions;
  // How the curves were chosen and converted for a rig; empty when they are as in the file.
  std::vector<std::string> notes;

  // Linear between samples, and zero outside them.
  double at(int column, double nm) const;
};

enum class SpectralUnit {
  kDetect,
  kNanometre,
  kMicrometre,
  kTerahertz,
  kMetre,
  kAngstrom,
  kHertz,
  kElectronvolt,
  kWavenumber,  // per centimetre
};

// From decoded text; `origin` names the source in messages. Values are kept as they are, also
// when the axis is not in wavelengths.
Spectrum parse_spectrum(std::string_view text, const std::string& origin,
                        SpectralUnit unit = SpectralUnit::kDetect);
// Also from an Excel workbook.
Spectrum read_spectrum(const std::filesystem::path& file,
                       SpectralUnit unit = SpectralUnit::kDetect);

// "nm", "um", "THz", "m", "angstrom", "Hz", "eV" and "cm-1".
std::vector<std::string> spectral_unit_names();
// One of those; any other name asks for detection.
SpectralUnit spectral_unit(std::string_view name);

}  // namespace metarig::io
