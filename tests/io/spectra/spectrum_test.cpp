#include "io/spectra/spectrum.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <random>

#include "io/error.h"
#include "io/text/text.h"
#include "tests/support/mutations.h"
#include "tests/support/support.h"

namespace metarig::io {
namespace {

using Column = std::vector<double>;

Spectrum spectrum_of(std::string_view bytes, SpectralUnit unit = SpectralUnit::kDetect) {
  return parse_spectrum(decode_text(bytes), "a.csv", unit);
}

TEST_CASE("one curve reads alike however it was saved") {
  for (const char* text : {
           "nm,power\n400,0.25\n500.5,1234.5\n",
           ("\xEF\xBB\xBFLamp 2,,\r\n,,\r\nWavelength (nm),W/nm,\r\n"
            "400,0.25,\r\n500.5,1234.5,\r\n,,"),
           "sep=;\nWellenl\xE4nge [\xB5m];Wert\n0,5005;1.234,5\n0,4;0,25\n",
           "\"wavelength\",\"power\"\n\"400\",\"25%\"\n\"500.5\",\"1,234.50\"\n",
           "# lambda (um)   power\n  4.000e-01   2.5E-1\n\n  0.5005  +1234.5\n# end\n",
           "400,\t0.25\n500.5,\t1234.5\n",
           "400, 0,25\n500,5, 1234,5\n",
           "2\n400\t,25\r500,5\t1\u00A0234,5\rTotal\t1234,75\r",
           ",wavelength_nm,power\n0,400,0.25\n1,500.5,1234.5\n",
           "wavelength_nm,power,note\n400,0.25,first\n500.5,1234.5,\"a, b\"\n",
           "nm,1\n400,0.25\nnm,1\n500.5,1234.5\n",
           "4e-7;0.25\n5.005e-7;1234.5\n",
           "Wavelength [m],a\n4e-7,0.25\n5.005e-7,1234.5\n",
           "Wavelength (Å),a\n4000,0.25\n5005,1234.5\n",
           "Time\t80\nR15\t3\n400nm\t0.25\n500.5nm\t1234.5\n",
           "0.4 um, 0.25 mW\n0.5005 um, 1234.5 mW\n",
           "412.5\tlux\n0.25\t400nm\n1234.5\t500.5nm\n",
           "0.4 um 0.25\n0.5005 um 1234.5\n",
           "CRI R1,87.6\nSpectral Data 400[nm],0.25\nSpectral Data 500.5[nm],1234.5\n",
           "X Units: Wavelength (micrometers)\n0.4 0.25\n0.5005 1234.5\n3.5 7\n",
           "Notes,nm,a\nPart 3,400,0.25\n25 mm,500.5,1234.5\nThe end\n",
           "157,400,0.25\n157,500.5,1234.5\n",
           "Wavelength,Wavenumber,a\n400,25000,0.25\n500.5,19980,1234.5\n",
           "nm,a\n300,NaN\n350,#N/A\n400,0.25\n500.5,1234.5\n",
           "400,0.2\n400,0.3\n500.5,1234.5\n500.5,1234.5\n",
       }) {
    CAPTURE(std::string(text));
    const Spectrum spectrum = spectrum_of(text);
    CHECK(spectrum.wavelength_nm == Column{400, 500.5});
    CHECK(spectrum.values == std::vector<Column>{{0.25, 1234.5}});
  }
}

TEST_CASE("seeded tables survive any separator, decimal mark, order, unit and encoding") {
  std::mt19937 random(4);
  for (int trial = 0; trial < 200; ++trial) {
    const std::string separator = std::array{"\t", ";", "  ", ","}[random() % 4];
    const bool decimal_comma = separator != "," && random() % 2 == 0;
    const int unit = static_cast<int>(random() % 3);
    const std::string line_end = std::array{"\n", "\r\n", "\r"}[random() % 3];
    Spectrum truth{.values = std::vector<Column>(1 + random() % 3)};
    std::vector<std::string> rows;
    for (double nm = 380; nm < 780; nm += 1 + random() % 40) {
      truth.wavelength_nm.push_back(nm);
      std::string row = fmt::format("{}", std::array{nm, nm / 1000, 299'792.458 / nm}[unit]);
      for (Column& column : truth.values) {
        column.push_back(std::normal_distribution()(random) * std::pow(10.0, trial % 13 - 8));
        row += fmt::format("{}{}", separator, column.back());
      }
      if (decimal_comma) std::ranges::replace(row, '.', ',');
      rows.push_back(row + line_end);
    }
    std::ranges::shuffle(rows, random);
    std::string text = "Bench 2, 14 May" + line_end + std::array{"nm", "um", "THz"}[unit];
    for (std::size_t i = 0; i < truth.values.size(); ++i) text += separator + "curve";
    text += line_end;
    for (const std::string& row : rows) text += row;
    std::string utf16 = "\xFF\xFE";
    for (const char letter : text) utf16 += {letter, '\0'};

    CAPTURE(text);
    const Spectrum spectrum = spectrum_of(trial % 2 == 0 ? text : utf16);
    REQUIRE(spectrum.values == truth.values);
    CHECK(spectrum.wavelength_nm.back() == doctest::Approx(truth.wavelength_nm.back()));
  }
}

TEST_CASE("names come from the heading, above any row of units") {
  const std::vector<std::string> names = {"red", "green"};
  CHECK(spectrum_of("Wave;red;green\n[nm];[%];[%]\n\n400;1;2\n500;3;4\n").names == names);
  CHECK(spectrum_of("wavelength_nm,red,green\n-,-,-\n400,1,2\n500,3,4\n").names == names);
  CHECK(spectrum_of("red,nm,green,blue\n1,400,2,\n3,500,4,\n").names == names);
}

TEST_CASE("a digitiser's curves each have their own axis") {
  const Spectrum spectrum = spectrum_of("red,,blue,\nX,Y,X,Y\n600,1,400,2\n500,3,550,5\n,,450,3\n");
  CHECK(spectrum.names == std::vector<std::string>{"red", "blue"});
  CHECK(spectrum.wavelength_nm == Column{400, 450, 500, 550, 600});
  CHECK(spectrum.values == std::vector<Column>{{0, 0, 3, 2, 1}, {2, 3, 4, 5, 0}});
  CHECK(spectrum.at(1, 425) == 2.5);
  CHECK(spectrum.at(1, 399) == 0);
  CHECK(spectrum.at(0, 601) == 0);
}

TEST_CASE("a given unit settles the axis") {
  const Spectrum spectrum = spectrum_of("frequency,a\n500,1\n600,2\n", SpectralUnit::kTerahertz);
  CHECK(spectrum.wavelength_nm[1] == doctest::Approx(599.585));
  CHECK(spectrum.values[0] == Column{2, 1});
}

TEST_CASE("an axis in frequency or energy is converted, wherever its unit is stated") {
  for (const char* text : {"#XAxisUnit;THz\n[Data]\n599.585;1\n749.481;2\n[EndOfFile]\n",
                           "599.585THz,1\n749.481THz,2\n", "Energy (eV),a\n2.47968,1\n3.0996,2\n",
                           "#XAxisUnit;cm-1\n20000;1\n25000;2\n", "5.99585e14 1\n7.49481e14 2\n"}) {
    CAPTURE(std::string(text));
    const Spectrum spectrum = spectrum_of(text);
    CHECK(spectrum.wavelength_nm[0] == doctest::Approx(400));
    CHECK(spectrum.wavelength_nm[1] == doctest::Approx(500));
    CHECK(spectrum.values[0] == Column{2, 1});
  }
}

TEST_CASE("notes on either side of a table are left out, also where they hold numbers") {
  std::string text = ",,Wavelength (nm),% Transmission\n";
  const std::array<const char*, 3> left = {"Item #,12345", "AOI,0", "\"Triple band, 25 mm\","};
  const std::array<const char*, 3> right = {",,Peak,633", ",,FWHM,10", ""};
  for (int i = 0; i < 12; ++i) {
    text +=
        fmt::format("{},{},{}{}\n", i < 3 ? left.at(i) : ",", 400 + i, i, i < 3 ? right.at(i) : "");
  }
  const Spectrum spectrum = spectrum_of(text);
  CHECK(spectrum.names == std::vector<std::string>{"% Transmission"});
  CHECK(spectrum.wavelength_nm.size() == 12);
  CHECK(spectrum.at(0, 411) == 11);
}

TEST_CASE("wavelengths may run across a row") {
  for (const char* unit : {"", "nm"}) {
    std::string text = fmt::format("LightMeter 3\n{}", *unit == 0 ? "Wavelength" : "Name");
    for (int nm = 400; nm < 700; ++nm) text += fmt::format(",{}{}", nm, unit);
    for (const char* colour : {"red", "blue"}) {
      text += fmt::format("\n{}", colour);
      for (int nm = 400; nm < 700; ++nm) text += fmt::format(",{}", colour[0] == 'r' ? nm : -nm);
    }
    const Spectrum spectrum = spectrum_of(text);
    CHECK(spectrum.names == std::vector<std::string>{"red", "blue"});
    CHECK(spectrum.wavelength_nm.size() == 300);
    CHECK(spectrum.at(1, 555) == -555);
  }
}

TEST_CASE("of a spectrum that is listed twice, the finer listing is read") {
  std::string text;
  for (const int step : {5, 1}) {
    for (int nm = 400; nm <= 420; nm += step)
      text += fmt::format("Spectral Data {}[nm],{}\n", nm, step);
  }
  CHECK(spectrum_of(text).values == std::vector<Column>{Column(21, 1)});
}

TEST_CASE("a digitiser's many repeats on steep edges are averaged") {
  const Spectrum spectrum =
      spectrum_of("nm,T\n460,0\n465,.1\n465,.2\n465,.3\n466,.6\n466,.8\n470,1\n");
  CHECK(spectrum.wavelength_nm == Column{460, 465, 466, 470});
  CHECK(spectrum.at(0, 465) == doctest::Approx(0.2));
}

TEST_CASE("what is ambiguous or damaged is refused with its cause") {
  const std::vector<std::pair<std::string, const char*>> cases = {
      {"", "no rows of two or more numbers"},
      {"nm,a\n400,1\n", "needs two wavelengths"},
      {"nm;a\n400;1,234\n500;12\n", "a.csv:2: the ',' in '1,234' could mark decimals or thousands"},
      {"400;0,5\n500;0.5\n", "'0.5' on line 2 has a decimal point"},
      {"wavelength,a\n400,5,0,25\n401,5,0,5\n", "if the numbers have decimal commas"},
      {"frequency,a\n500,1\n600,2\n", "the axis has no unit"},
      {"Scan in THz\n500,1\n600,2\n", "the axis has no unit"},
      {"1.8,1\n3.1,2\n", "could be µm, eV"},
      {"wavenumber (1/cm),a\n500,1\n600,2\n", "would be 20000 nm"},
      {"Raman shift (1/cm),a\n3500,1\n3600,2\n", "is in none of nm, um, THz"},
      {"0,1\n100,2\n200,3\n300,4\n", "a.csv:1: 0 on the axis"},
      {"400,0.1\n400,0.2\n400,0.3\n500,0.4\n500,0.5\n500,0.6\n", "appear again"},
      {"400,0,1\n400,4,2\n400,8,3\n401,2,4\n401,6,5\n", "appear again"},
      {"nm,a\n0.4,1\n0.5,2\n", "a.csv:2: 0.4 on the axis"},
      {"400,1\n500,2\n400,3\n500,4\n", "appear again with other values"},
      {"400,1\n450,NaN\n500,2\n", "a.csv:2: 'NaN' in column 2 is not a number"},
      {"400,1\n#N/A,3\n500,2\n", "a.csv:2: '#N/A' in column 1"},
      {"nm,a\nnan,1\n450,3\n500,2\n", "a.csv:2: 'nan' in column 1"},
      {"400,1\n450,3\n5OO,2\n", "a.csv:3: '5OO'"},
      {"nm,a\n400,\n450,3\n500,2\n", "a.csv:2: column 2 is empty"},
      {"400,1\n450,3\n50", "a.csv:3: column 2 is empty"},
      {std::string(200'001, '\n'), "limit of 200000 lines"},
      {"400,1\n500" + std::string(255, ',') + "1,1\n", "limit of 256 columns"},
  };
  for (const auto& entry : cases)
    CHECK_FAILS_WITH(spectrum_of(entry.first), InputError, entry.second);
}

TEST_CASE("spectrometers' exports are read as saved") {
  struct Export {
    const char* file;
    std::size_t rows;
    double first_nm;
    double last_value;
  };
  for (const Export& expected : {Export{"spectra/OO_comma.txt", 2048, 178.23, 25.222},
                                 Export{"spectra/OceanView.txt", 2389, 187.92, 4.6991},
                                 Export{"spectra/OceanView_nonEN.txt", 2048, 190.74, 47.588},
                                 Export{"spectra/avantes_export.ttt", 401, 300, 31.4912},
                                 Export{"spectra/avasoft8.txt", 401, 300, 96.33834},
                                 Export{"spectra/spec.csv", 1994, 299.99, 15.408},
                                 Export{"oled/OLED-Sony_spd.csv", 101, 380, 2.221e-06}}) {
    const auto file = tests::shared_data(expected.file);
    if (!file) return;
    const Spectrum spectrum = read_spectrum(*file);
    CHECK(spectrum.wavelength_nm.size() == expected.rows);
    CHECK(spectrum.wavelength_nm.front() == expected.first_nm);
    CHECK(spectrum.values.back().back() == expected.last_value);
  }
}

TEST_CASE("in the shipped curves each colour is the strongest at its design wavelength") {
  for (const char* file : {"configs/spectra/display.csv", "configs/spectra/pce.csv"}) {
    const Spectrum curves = read_spectrum(tests::project_file(file));
    REQUIRE(curves.names == std::vector<std::string>{"red", "green", "blue"});
    for (int colour = 0; colour < 3; ++colour) {
      const double nm = std::array{633, 532, 473}[colour];
      CHECK(curves.at(colour, nm) >
            curves.at((colour + 1) % 3, nm) + curves.at((colour + 2) % 3, nm));
    }
  }
}

TEST_CASE("a damaged spectrum is read or refused, and nothing else") {
  tests::check_mutations(
      "Lamp\r\nWavelength (nm);a;\"b\"\r\n400,5;1;25%\r\n500;1.234,5;3\r\n600;1e-3;4\r\n", 1000,
      [](const std::string& bytes) {
        const Spectrum spectrum = parse_spectrum(decode_text(bytes), "input");
        REQUIRE(std::ranges::is_sorted(spectrum.wavelength_nm));
        REQUIRE(spectrum.values.at(0).size() == spectrum.wavelength_nm.size());
      });
}

}  // namespace
}  // namespace metarig::io
