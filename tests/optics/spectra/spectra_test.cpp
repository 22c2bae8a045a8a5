#include <fmt/core.h>

#include <cmath>
#include <functional>

#include "io/error.h"
#include "optics/spectra/spectra_config.h"
#include "tests/support/support.h"

namespace metarig::optics {
namespace {

using TestCurve = std::function<double(double nm)>;

TestCurve bell(double centre_nm, double peak = 1, double width_nm = 20) {
  return [=](double nm) { return peak * std::exp(-std::pow((nm - centre_nm) / width_nm, 2) / 2); };
}

TestCurve level(double value) {
  return [=](double) { return value; };
}

double white_light(double nm) { return bell(620)(nm) + bell(535)(nm) + bell(465)(nm); }

// The spectra of a sound rig in which `key` names a file with these columns.
Spectra spectra_with(const std::string& key, const std::string& heading,
                     const std::vector<TestCurve>& columns, const std::string& setting = "") {
  std::string text = heading + "\n";
  for (int nm = 400; nm <= 700; nm += 5) {
    text += std::to_string(nm);
    for (const TestCurve& column : columns) text += fmt::format(",{}", column(nm));
    text += "\n";
  }
  const tests::Scratch scratch;
  io::Config rig;
  for (const char* name : {"display", "pce"}) {
    const auto shipped = tests::project_file(fmt::format("configs/spectra/{}.csv", name));
    rig.set(fmt::format("optics.spectra.{}='{}'", name, shipped.string()));
  }
  rig.set(fmt::format("optics.{}='{}'", key, scratch.write("a.csv", text).string()));
  if (!setting.empty()) rig.set(fmt::format("optics.{}_{}", key, setting));
  Spectra spectra = read_spectra(rig.table("optics"), {633, 532, 473}).value();
  rig.reject_unknown_keys();
  return spectra;
}

TEST_CASE("a filter is a transmission from 0 to 1, however it was written") {
  const auto passed = [](const char* heading, const std::vector<TestCurve>& columns,
                         const char* setting = "") {
    return doctest::Approx(
        spectra_with("filter.file", heading, columns, setting).filter.at(0, 550));
  };
  const double density = -std::log10(0.8);
  CHECK(passed("nm,T", {level(0.8)}) == 0.8);
  CHECK(passed("nm,Optical Density", {level(density)}) == 0.8);
  CHECK(passed("Absorbance of filter 3\nnm,value", {level(density)}) == 0.8);
  CHECK(passed("#YAxisUnit,absorbance", {level(density)}) == 0.8);
  CHECK(passed("Wave,Sample\n[nm],[%]", {level(8)}) == 0.08);
  CHECK(passed("nm,a", {level(80)}) == 0.8);
  CHECK(passed("nm,dB", {level(-10)}) == 0.1);
  CHECK(passed("nm,OD,% Transmission,Std.Dev.", {level(3), level(80), level(1)}) == 0.8);
  CHECK(passed("W,D,R,S,P", {level(900), level(5000), level(4000), level(80)}) == 0.8);
  CHECK(passed("nm,T", {level(1.03)}) == 1);
  CHECK(passed("nm,a", {level(2)}, "quantity=optical_density") == 0.01);
  CHECK(passed("nm,a", {level(4000)}, "quantity=relative") == 1);

  CHECK_FAILS_WITH(passed("nm,a", {level(6)}), io::InputError,
                   "a.csv: column 1 ('a') reaches 6, which could be optical density or per cent; "
                   "say what it holds with optics.filter.file_quantity");
  CHECK_FAILS_WITH(passed("nm,counts", {level(4000)}), io::InputError, "between 0 and 1");
  CHECK_FAILS_WITH(passed("nm,T", {level(-3)}), io::InputError, "between 0 and 1");
  CHECK_FAILS_WITH(passed("nm,T (s),T (p)", {level(0.8), level(0.7)}), io::InputError,
                   "choose with optics.filter.file_columns");
}

TEST_CASE("a sensor's curve is its response to power") {
  const auto red_over_blue = [](const char* heading, const char* setting = "") {
    const io::Spectrum sensor =
        spectra_with("spectra.sensor", heading, {level(50)}, setting).sensor;
    return doctest::Approx(sensor.at(0, 600) / sensor.at(0, 400));
  };
  CHECK(red_over_blue("nm,QE (%)") == 1.5);
  CHECK(red_over_blue("nm,a", "quantity=quantum_efficiency") == 1.5);
  CHECK(red_over_blue("nm,Response (A/W)") == 1);
  CHECK(red_over_blue("nm,QE", "quantity=response") == 1);
  CHECK_FAILS_WITH(red_over_blue("nm,OD"), io::InputError, "headed as an optical density");
}

TEST_CASE("a display's primaries are found by any wording, or by their peaks") {
  const auto check_found = [](const char* heading, const std::vector<TestCurve>& columns) {
    CAPTURE(std::string(heading));
    const io::Spectrum display = spectra_with("spectra.display", heading, columns).display;
    CHECK(display.at(0, 620) == doctest::Approx(1));
    CHECK(display.at(1, 535) == doctest::Approx(1));
    CHECK(display.at(2, 465) == doctest::Approx(1));
  };
  for (const char* heading :
       {"nm,EL blue,EL green,EL red", "nm,Blau,Grün,Rot", "nm,spd_B,spd_G,spd_R",
        "nm,ledBlue,ledGreen,ledRed", "nm,a,b,c", "", "nm,465 nm,535 nm,620 nm"}) {
    check_found(heading, {bell(465), bell(535), bell(620)});
  }
  const TestCurve yellow = [](double nm) { return bell(620, 0.6)(nm) + bell(535)(nm); };
  check_found("", {white_light, bell(535), yellow, bell(620), bell(465), level(0)});
  check_found("nm,dark,3,2,1", {level(0.1), bell(465), bell(535), bell(620)});
}

TEST_CASE("a display's photons become power") {
  const io::Spectrum display =
      spectra_with("spectra.display", "nm,R,G,B\n,photons/s,photons/s,photons/s",
                   {bell(620), bell(535), bell(465)})
          .display;
  CHECK(display.at(2, 465) / display.at(0, 620) == doctest::Approx(620.0 / 465));
}

TEST_CASE("curves that are no primaries are refused, unless the user insists") {
  const auto display = [](const char* heading, const std::vector<TestCurve>& columns,
                          const char* setting = "") {
    return spectra_with("spectra.display", heading, columns, setting).display;
  };
  const std::vector<TestCurve> readings = {level(0.1), white_light, white_light};
  CHECK_FAILS_WITH(display("nm,Dark,Sample,Processed", readings), io::InputError,
                   "spectrometer's dark");
  CHECK_FAILS_WITH(display("", readings), io::InputError, "peak in red, green and blue");
  CHECK_FAILS_WITH(display("", {bell(620), bell(625), bell(535), bell(465)}), io::InputError,
                   "several of these curves");
  const std::vector<TestCurve> backwards = {bell(465), bell(535), bell(620)};
  CHECK_FAILS_WITH(display("nm,red,green,blue", backwards), io::InputError,
                   "column 1 ('red') is to be the red primary, but peaks at 465 nm");
  CHECK(display("nm,red,green,blue", backwards, "columns=[1,2,3]").at(0, 465) == 1);
}

TEST_CASE("pillars' efficiencies share a scale, and an order that looks backwards is questioned") {
  const std::vector<TestCurve> backwards = {bell(473, 0.9, 50), bell(532, 30, 50),
                                            bell(633, 50, 50)};
  const io::Spectrum pce = spectra_with("spectra.pce", "nm,PCE b,PCE g,PCE r", backwards).pce;
  CHECK(pce.at(0, 635) == doctest::Approx(0.5).epsilon(0.001));
  CHECK(pce.at(2, 475) == doctest::Approx(0.009).epsilon(0.001));
  CHECK_FAILS_WITH(spectra_with("spectra.pce", "", backwards), io::InputError,
                   "optics.spectra.pce_columns");
}

}  // namespace
}  // namespace metarig::optics
