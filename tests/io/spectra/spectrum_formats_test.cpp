#include <fmt/core.h>

#include "io/error.h"
#include "io/spectra/quantity.h"
#include "io/spectra/spectrum.h"
#include "tests/support/mutations.h"
#include "tests/support/support.h"

namespace metarig::io {
namespace {

std::string jcamp_block(std::string_view title, std::string_view table) {
  return fmt::format(
      "##TITLE= {}\n##JCAMP-DX= 5.01 $$ note\n##X UNITS= NANOMETERS\n##YUNITS= TRANSMITTANCE\n"
      "##YFACTOR= 0.5\n##FIRSTX= 400\n##LASTX= 470\n##NPOINTS= 8\n{}\n##END=\n",
      title, table);
}

constexpr std::string_view kDifferences = "##XYDATA=(X++(Y..Y))\n400A0J0U\n430D0%Tm4\n460dE5";

TEST_CASE("JCAMP-DX reads alike in each of its compressions") {
  for (const std::string_view table : std::initializer_list<std::string_view>{
           "##XYDATA=(X++(Y..Y))\n400 10 20 30 4.0E+01\n440 40,4e1 -4 55",
           "##XYDATA=(X++(Y..Y))\n400+10+20+30+40\n440+40+40-4+55",
           "##XYDATA=(X++(Y..Y))\n400A0B0C0D0U\n460dE5", kDifferences,
           "##XYPOINTS=(XY..XY)\n400,10;410,20 420, 30\n430,40;440,40;450,40;460,-4;470,55"}) {
    CAPTURE(std::string(table));
    const Spectrum spectrum = parse_spectrum(jcamp_block("a", table), "a.jdx");
    CHECK(spectrum.wavelength_nm == std::vector<double>{400, 410, 420, 430, 440, 450, 460, 470});
    CHECK(spectrum.values.at(0) == std::vector<double>{5, 10, 15, 20, 20, 20, -2, 27.5});
    CHECK(quantity_in(spectrum.captions.at(0)) == Quantity::kTransmission);
  }
}

TEST_CASE("each block of a JCAMP-DX file is a curve") {
  const Spectrum spectrum = parse_spectrum(
      "##TITLE=both\n##DATA TYPE=LINK\n##BLOCKS=2\n" + jcamp_block("red", kDifferences) +
          "##TITLE=blue\n##XUNITS=nm\n##FIRSTX=400,5\n##XYPOINTS=(XY..XY)\n400,5, 1,25\n470,0, "
          "2,5\n##END=\n##END=\n",
      "a.jdx");
  CHECK(spectrum.names == std::vector<std::string>{"red", "blue"});
  CHECK(spectrum.at(0, 470) == 27.5);
  CHECK(spectrum.at(1, 400.5) == 1.25);
}

TEST_CASE("a damaged JCAMP-DX table is refused") {
  const auto read = [](const std::string& data) {
    return parse_spectrum(jcamp_block("a", "##XYDATA=(X++(Y..Y))\n" + data), "a.jdx");
  };
  CHECK_FAILS_WITH(read("400 1 2 3"), InputError, "has 3 of the 8 values");
  CHECK_FAILS_WITH(read("400A0s99999999999"), InputError, "a.jdx:10: has more values than");
  CHECK_FAILS_WITH(read("400A0J0U\n430D1%Tm4"), InputError, "a.jdx:11: does not start with");
  CHECK_FAILS_WITH(read("400 1 ? 3"), InputError, "missing value");
}

constexpr std::string_view kArgyll =
    "CCSS\nDESCRIPTOR \"a b\"\nKEYWORD \"SPECTRAL_START_NM\"\nSPECTRAL_START_NM \"350.0\"\n"
    "SPECTRAL_END_NM \"360.0\"\nBEGIN_DATA_FORMAT\nSAMPLE_ID SAMPLE_NAME XYZ_X SPEC_350 SPEC_353\n"
    "SPEC_357 SPEC_360\nEND_DATA_FORMAT\nBEGIN_DATA\n1 \"full red\" 9 1 2 3 4 # note\n"
    "2 blue 9 5 6\n7 8e-001\nEND_DATA\n";

TEST_CASE("Argyll's sets are curves, on the exact wavelengths of its bands") {
  const Spectrum spectrum = parse_spectrum(kArgyll, "a.ccss");
  CHECK(spectrum.names == std::vector<std::string>{"full red", "blue"});
  CHECK(spectrum.wavelength_nm.at(1) == doctest::Approx(353.3333));
  CHECK(spectrum.values == std::vector<std::vector<double>>{{1, 2, 3, 4}, {5, 6, 7, 0.8}});
  CHECK_FAILS_WITH(parse_spectrum(kArgyll.substr(0, kArgyll.size() - 12), "a"), InputError,
                   "cut short");
}

TEST_CASE("damaged JCAMP-DX and CGATS files are read or refused, and nothing else") {
  for (const std::string& sound : {jcamp_block("a", kDifferences), std::string(kArgyll)}) {
    tests::check_mutations(sound, 500, [](const std::string& text) {
      const Spectrum spectrum = parse_spectrum(text, "input");
      REQUIRE(spectrum.values.at(0).size() == spectrum.wavelength_nm.size());
    });
  }
}

TEST_CASE("a heading's quantity is known in its many wordings") {
  using enum Quantity;
  const std::vector<std::pair<Quantity, std::vector<const char*>>> cases = {
      {kOpticalDensity, {"OD", "Optical Density", "O.D.", "Abs", "absorbance_1", "-log10(T)"}},
      {kTransmission, {"%T", "T", "Transmission of OD 2 filter (%)", "transmittance", "透过率"}},
      {kQuantumEfficiency,
       {"QE (%)", "Abs. QE", "MonoQE", "Quantum Efficiency", "Spectral response (EQE)",
        "Quanteneffizienz"}},
      {kResponse, {"Response (A/W)", "Relative sensitivity"}},
      {kPhotons, {"photons/s/nm", "Photon irradiance", "µmol m-2 s-1 nm-1"}},
      {kPower, {"Radiance (W/sr/m²/nm)", "Abs. irradiance", "µW/cm²"}},
      {kPowerPerFrequency, {"mW/THz"}},
      {kDecibels, {"dBm", "Transmission (dB)"}},
      {kUnstated, {"", "a", "red", "Intensity (counts)", "mode", "photonics"}}};
  for (const auto& entry : cases) {
    for (const char* heading : entry.second) {
      CAPTURE(std::string(heading));
      CHECK(quantity_in(heading) == entry.first);
    }
  }
}

}  // namespace
}  // namespace metarig::io
