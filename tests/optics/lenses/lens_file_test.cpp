#include "optics/lenses/lens_file.h"

#include <algorithm>
#include <cmath>

#include "io/error.h"
#include "optics/lenses/tracer.h"
#include "tests/support/mutations.h"
#include "tests/support/support.h"

namespace metarig::optics {
namespace {

// The figures of Thorlabs' AC254-100-A, with a stop before it.
const std::string kAchromatZmx = R"(VERS 1
MODE SEQ
NAME An achromat of 100 mm
UNIT MM X W X CM MR CPMM
GCAT SCHOTT
SURF 0
  DISZ INFINITY
SURF 1
  STOP
  DISZ 5
  DIAM 3 0
SURF 2
  TYPE STANDARD
  CURV 1.5936254980E-002 0 0 0 0 ""
  DISZ 4.0
  GLAS N-BK7 0 0 1.5 4.0E+1
  DIAM 1.27E+1 1
SURF 3
  CURV -2.1877050974E-002
  DISZ 2.5
  GLAS SF5
  DIAM 12.7 1
SURF 4
  CURV -7.7984870935E-003
  DISZ 97.068
  DIAM 12.7 1
SURF 5
  DISZ 0
)";

const std::string kSmallCatalogue = R"(CC Made up
NM SF5 5 0 1.6 40
GC a comment
CD 1.6 0 0
NM own 2 0 1.5 60
CD 1.25 0 0 0 0 0
)";

std::string with_change(std::string text, const std::string& before, const std::string& after) {
  REQUIRE(text.find(before) != std::string::npos);
  return text.replace(text.find(before), before.size(), after);
}

Prescription zmx_lens(const std::string& text) { return parse_zmx(text, "input", {}); }

Prescription shipped_lens(const char* name) {
  return read_lens_file(tests::project_file("configs/lenses") / name);
}

// As Zemax sizes the image surface: the farthest of the rim's rays in the F, d and C lines.
double widest_marginal_ray_um(const Prescription& lens, double image_distance_mm) {
  double widest = 0;
  for (const double nm : {486.1, 587.6, 656.3}) {
    const auto ray = Tracer(lens, nm).trace({.at = 11.43});
    REQUIRE(ray);
    widest = std::max(widest, 1e3 * std::abs(ray->at_plane(lens.length_mm() + image_distance_mm)));
  }
  return widest;
}

}  // namespace

TEST_CASE("lenses: focal lengths are the published ones") {
  const Paraxial patent = paraxial(shipped_lens("us4448497-50mm-f1.4.toml"), kLineDNm);
  CHECK(std::abs(patent.focal_length_mm - 51.6107) < 1e-4);
  CHECK(std::abs(patent.back_focal_length_mm - 38.2438) < 1e-4);
  CHECK(patent.focal_length_mm / patent.entrance_pupil_mm ==
        doctest::Approx(1.4).epsilon(0.07).scale(0));

  const Prescription achromat = shipped_lens("thorlabs-ac254-030-a.toml");
  CHECK(std::abs(paraxial(achromat, kLineDNm).focal_length_mm - 30.0) < 0.05);
  CHECK(std::abs(paraxial(achromat, kLineDNm).back_focal_length_mm - 22.2) < 0.05);
  CHECK(paraxial(reversed(achromat), kLineDNm).back_focal_length_mm ==
        doctest::Approx(paraxial(achromat, kLineDNm).front_focal_length_mm));

  const Prescription small = read_surface_list(io::Config::parse(R"(surface = [
      {radius_mm = 17.865, thickness_mm = 3.5, glass = "N-BK7"},
      {radius_mm = -13.53, thickness_mm = 1.5, glass = "sf2"}, {radius_mm = -44.17}])",
                                                                 "AC127-030-A"),
                                               {});
  CHECK(std::abs(paraxial(small, kLineDNm).focal_length_mm - 30.0) < 0.05);
  CHECK(std::abs(paraxial(small, kLineDNm).back_focal_length_mm - 27.5) < 0.05);
}

TEST_CASE("lenses: marginal rays land where Zemax has them") {
  CHECK(std::abs(widest_marginal_ray_um(zmx_lens(kAchromatZmx), 97.06800996) - 6.80392) < 0.005);
  CHECK(std::abs(widest_marginal_ray_um(shipped_lens("thorlabs-ac254-030-a.toml"), 21.68759218) -
                 234.17) < 0.02);
}

TEST_CASE("lenses: a hyperbolic back focuses without error, as a conic or as a series") {
  constexpr double kIndex = 1.5;
  constexpr double kCurvature = -0.1;
  const auto miss_um = [&](const Surface& back) {
    const Prescription lens{"", {{.thickness = 3, .glass = model_glass(kIndex, 0)}, back}};
    const auto ray = Tracer(lens, 500).trace({.at = {1.2, 1.6}});
    return 1e3 * std::abs(ray.value().at_plane(3 + paraxial(lens, 500).back_focal_length_mm));
  };
  const double e = 1 - kIndex * kIndex;
  CHECK(miss_um({.curvature = kCurvature}) > 50);
  CHECK(miss_um({.curvature = kCurvature, .conic = e - 1}) < 1e-6);
  CHECK(miss_um({.aspheric = {kCurvature / 2, e * std::pow(kCurvature, 3) / 8,
                              e * e * std::pow(kCurvature, 5) / 16,
                              5 * e * e * e * std::pow(kCurvature, 7) / 128}}) < 0.01);
}

TEST_CASE("lenses: a ray beyond an aperture is clipped, and one beyond a sphere is lost") {
  Prescription lens = zmx_lens(kAchromatZmx);
  const Tracer tracer(lens, 550);
  CHECK_FALSE(tracer.trace({.at = 12.6}).value().clipped);
  CHECK(tracer.trace({.at = 12.8}).value().clipped);
  CHECK_FALSE(tracer.trace({.at = 70}));
}

TEST_CASE("lenses: a patent's glass has its index, its Abbe number and a real glass's curve") {
  const Glass real = GlassCatalogues().find("N-BK7", "");
  const Glass model = model_glass(1.5168, 64.17);
  CHECK(std::abs(real.index(kLineDNm) - 1.5168) < 1e-5);
  CHECK(0.5168 / (model.index(486.1327) - model.index(656.2725)) == doctest::Approx(64.17));
  for (const double nm : {450.0, 550.0, 680.0})
    CHECK(std::abs(model.index(nm) - real.index(nm)) < 1e-4);
}

TEST_CASE("lenses: a .zmx file reads the same in UTF-16, with decimal commas and in other units") {
  const Prescription plain = zmx_lens(kAchromatZmx);
  CHECK(plain.name == "An achromat of 100 mm");
  CHECK(plain.surfaces.size() == 3);
  const double focal_mm = paraxial(plain, kLineDNm).focal_length_mm;

  std::string wide = "\xFF\xFE";
  for (const char letter : kAchromatZmx) {
    if (letter == '\n') wide += {'\r', '\0'};
    wide += {letter == '.' ? ',' : letter, '\0'};
  }
  const tests::Scratch scratch;
  CHECK(paraxial(read_lens_file(scratch.write("A.ZMX", wide)), kLineDNm).focal_length_mm ==
        focal_mm);
  CHECK(paraxial(zmx_lens(with_change(kAchromatZmx, "UNIT MM", "UNIT IN")), kLineDNm)
            .focal_length_mm == doctest::Approx(25.4 * focal_mm));
  CHECK(zmx_lens(with_change(kAchromatZmx, "GLAS SF5", "GLAS ___BLANK 1 0 1.7 30\nCLAP 0 11 0"))
            .surfaces[1]
            .radius_of_aperture == 11);
}

TEST_CASE("lenses: what cannot be traced is named, with its line") {
  const auto read = [](const char* before, const char* after) {
    return zmx_lens(with_change(kAchromatZmx, before, after));
  };
  CHECK_FAILS_WITH(read("SF5", "Q-77"), io::InputError, "input:21: the glass Q-77 is unknown");
  CHECK_FAILS_WITH(read("STANDARD", "TOROIDAL"), io::InputError,
                   "input:13: surface 2 has the type TOROIDAL");
  CHECK_FAILS_WITH(read("SF5", "MIRROR"), io::InputError, "surface 3 is a mirror");
  CHECK_FAILS_WITH(read("SEQ", "NSC"), io::InputError, "input:2: the mode is NSC");
  CHECK_FAILS_WITH(read("DISZ 2.5", "DISZ thin"), io::InputError, "input:20: DISZ needs a number");
  CHECK_FAILS_WITH(zmx_lens(kAchromatZmx.substr(0, kAchromatZmx.find("SURF 4"))), io::InputError,
                   "cut short");
  CHECK_FAILS_WITH(zmx_lens(kAchromatZmx.substr(0, kAchromatZmx.find("CURV -7.79"))),
                   io::InputError, "cut short");
  CHECK_FAILS_WITH(read("DIAM 12.7 1", "OBSC 0 2 0"), io::InputError, "a central obscuration");
  const auto listed = [](const char* toml) {
    return read_surface_list(io::Config::parse(toml, "list"), {});
  };
  CHECK_FAILS_WITH(listed("surface = [{radius_mm = 9, thickness_mm = 2, glass = 'Q'}, {}]"),
                   io::InputError, "list: surface 1: the glass Q is unknown");
  CHECK_FAILS_WITH(listed("surface = [{radius = 9, thickness_mm = 2, glass = 'F2'}, {}]"),
                   io::InputError, "radius_mm");
  CHECK_FAILS_WITH(listed("surface = [{thickness_mm = 2, glass = 'F2'}, {}]"), io::InputError,
                   "has no focus");
}

TEST_CASE("lenses: a catalogue outranks the common glasses, and the file's own maker the others") {
  const tests::Scratch scratch;
  scratch.write("other.AGF", kSmallCatalogue);
  GlassCatalogues glasses;
  glasses.add(scratch.path());
  CHECK(glasses.find("sf5", "").index(500) == 1.6);
  CHECK(glasses.find("OWN", "").index(500) == 1.5);
  glasses.add(scratch.write("schott.agf", with_change(kSmallCatalogue, "CD 1.6", "CD 1.7")));
  CHECK_FAILS_WITH(glasses.find("SF5", ""), io::InputError, "OTHER and SCHOTT have different");
  CHECK(parse_zmx(kAchromatZmx, "", glasses).surfaces[1].glass.index(500) == 1.7);
  CHECK_FAILS_WITH(parse_agf("NM A 14 0\nCD 1", "a.agf"), io::InputError,
                   "a.agf:1: the glass A has the unknown dispersion formula 14");
  CHECK_FAILS_WITH(parse_agf("NM A 1 0\nNM B 1 0\nCD 2", "a.agf"), io::InputError,
                   "a.agf:1: the glass A has no CD line");
}

TEST_CASE("lenses: damaged files are read or refused") {
  tests::check_mutations(kAchromatZmx, 500, zmx_lens);
  tests::check_mutations(kSmallCatalogue, 300,
                         [](const std::string& text) { parse_agf(text, "input"); });
}

}  // namespace metarig::optics
