#include "optics/bench.h"

#include "io/error.h"
#include "optics/design/assessment.h"
#include "tests/optics/fixtures.h"
#include "tests/support/support.h"

namespace metarig::optics {
namespace {

// Each colour shines in its own band only. The PCE file lists its columns backwards.
class SpectralRig {
 public:
  SpectralRig() {
    scratch_.write("display.csv",
                   "nm,a,b,c\n400,0,0,1\n500,0,0,1\n501,0,1,0\n580,0,1,0\n581,1,0,0\n700,1,0,0\n");
    scratch_.write("pce.csv",
                   "nm,Blue,Green,Red\n400,0.2,0.4,0.8\n550,0.2,0.4,0.8\n700,0.2,0.4,0.8\n");
    scratch_.write("flat.csv", "nm,power\n400,1\n550,1\n700,1\n");
    scratch_.write("red.csv", "nm,power\n600,1\n650,1\n700,1\n");
  }

  Bench read(const std::vector<std::string>& overrides = {}) const {
    io::Config rig = io::Config::load(scratch_.write(
        "rig.toml",
        "[optics.spectra]\ndisplay = 'display.csv'\npce = 'pce.csv'\n[optics.filter]\n"));
    for (const std::string& assignment : overrides) rig.set(assignment);
    Bench bench = read_bench(rig);
    rig.reject_unknown_keys();
    return bench;
  }

  std::string file(const char* name) const { return "'" + (scratch_ / name).string() + "'"; }

 private:
  tests::Scratch scratch_;
};

}  // namespace

TEST_CASE("the cross-talk matrix is the integral of the spectra") {
  Spectra spectra = band_spectra(10, 0.2);
  spectra.sensor = {{400, 700}, {{400, 700}}};
  const Crosstalk crosstalk = dispersive_colours(spectra, {633, 532, 473}, 2).crosstalk();
  CHECK(crosstalk[0][0] == doctest::Approx(1));
  CHECK(crosstalk[2][2] == doctest::Approx(473.0 / 633));
  CHECK(crosstalk[0][1] == doctest::Approx(0.2 * 532 / 633));
  CHECK(crosstalk[1][0] == doctest::Approx(0.2));
}

TEST_CASE("a rig file's cross-talk is scaled to a largest entry of 1") {
  const auto colours = [](const char* matrix) {
    return read_bench(io::Config::parse(std::string("optics.crosstalk = ") + matrix, "rig"))
        .colours;
  };
  CHECK(colours("[[2, 1, 0], [0, 2, 0], [0, 0, 1]]").crosstalk()[0][1] == 0.5);
  CHECK_FAILS_WITH(colours("[[1, 0, 0], [0, 0, 1], [0, 0, 1]]"), io::InputError, "diagonal");
}

TEST_CASE("spectra come from files, by column name, number or a file each") {
  const SpectralRig rig;
  const ColourModel colours = rig.read().colours;
  CHECK(colours.dispersive);
  CHECK(colours.crosstalk()[2][0] == doctest::Approx(0.25));
  CHECK(colours.bandwidth_nm(1) == doctest::Approx(10).epsilon(0.01));
  CHECK(rig.read({"optics.filter.enabled=false"}).colours.bandwidth_nm(1) ==
        doctest::Approx(80).epsilon(0.01));
  CHECK(rig.read({"optics.spectra.pce_columns=[1, 1, 3]"}).colours.crosstalk()[0][0] ==
        doctest::Approx(0.25));
  const std::string flat = rig.file("flat.csv");
  const Bench separate = rig.read({"optics.spectra.display={red=" + rig.file("red.csv") +
                                   ", green=" + flat + ", blue=" + flat + "}"});
  CHECK(separate.colours.crosstalk()[0][0] == doctest::Approx(1.0 / 3));
}

TEST_CASE("spectra that cannot work are refused with the cause") {
  const SpectralRig rig;
  CHECK_FAILS_WITH(rig.read({"optics.spectra.pce=" + rig.file("flat.csv")}), io::InputError,
                   "where 3 are needed");
  CHECK_FAILS_WITH(rig.read({"optics.spectra.sensor=" + rig.file("red.csv")}), io::InputError,
                   "no green light reaches the sensor");
  CHECK_FAILS_WITH(rig.read({"optics.crosstalk=[[1, 0, 0], [0, 1, 0], [0, 0, 1]]"}), io::InputError,
                   "cannot stand beside");
}

TEST_CASE("a source too broad for the layout is told the bandwidth that would do") {
  const Layout layout = plan_layout(16, 3, 3, {}, {});
  CHECK(bandwidth_warning(layout, band_colours(30)).value_or("").find("12.4 nm or less") !=
        std::string::npos);
  CHECK_FALSE(bandwidth_warning(layout, band_colours(12.4)));
  CHECK(bandwidth_warning(layout, band_colours(13)));
  CHECK_FALSE(bandwidth_warning(tiny_layout(1), band_colours(30)));
}

}  // namespace metarig::optics
