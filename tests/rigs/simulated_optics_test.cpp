#include <algorithm>
#include <numeric>

#include "optics/numerics/sinc.h"
#include "rigs/simulated/psf.h"
#include "tests/rigs/scene.h"

namespace metarig::tests {
namespace {

constexpr int kGreen = 1;
const std::array<ComplexPoint, 3> kThreeWays = {ComplexPoint(40, 0), ComplexPoint(0, 36),
                                                ComplexPoint(-30, -20)};

// The PSF's sample at `place`, in display pixels from the axis.
double psf_at(const rigs::Psf& psf, ComplexPoint place) {
  return psf[psf.rows() / 2 + std::lround(2 * place.imag())]
            [psf.columns() / 2 + std::lround(2 * place.real())];
}

// Green's spot through a prism, against a flawless one's: a twelfth of white's light per sample.
double strehl_ratio(const Overrides& changes) {
  const optics::Mask mask = prism_mask(kThreeWays);
  return 12 *
         psf_at(rigs::true_psfs(counting_rig(changes).truth, &mask)[kGreen], kThreeWays[kGreen]);
}

Codes only(int colour) {
  Codes codes{};
  codes[colour] = 255;
  return codes;
}

}  // namespace

TEST_CASE("simulator: aberrations lower the peak as Maréchal's formula says") {
  CHECK(strehl_ratio({}) == about(1, 1e-4));
  const double loss = 1 - std::exp(-std::pow(2 * kPi * 20 / 532, 2));
  for (const std::string key : {"astigmatism_nm", "coma_nm", "spherical_nm"}) {
    CAPTURE(key);
    CHECK(1 - strehl_ratio({"optics." + key + "=20"}) == about(loss, 0.03));
  }
}

TEST_CASE("simulator: defocus gives the Fresnel integral's peak") {
  const double edge_rad = kPi * 0.532 * 400 / std::pow(2 * 9.6, 2);
  ComplexPoint field;
  for (int i = 0; i < 1000; ++i) field += std::polar(1e-3, edge_rad * std::pow((i + 0.5) / 1e3, 2));
  CHECK(strehl_ratio({"optics.defocus_um=400"}) == about(std::pow(std::norm(field), 2), 0.002));
}

TEST_CASE("simulator: coma leaves the centroid in place") {
  const SmallRig rig = counting_rig({"optics.coma_nm=20"});
  const ComplexPoint axis = rig.truth.frame_from_display(0);
  const Pixels frame = photograph(rig, patch(-2, -2, 4, 4), nullptr, 0.05);
  CHECK(std::abs(spot_at(frame, axis, 75).centroid - axis) < 0.05);
}

TEST_CASE("simulator: fabrication error scatters 1 - exp(-variance) of a spot") {
  CHECK(strehl_ratio({"optics.phase_error_rad=0.5"}) == about(std::exp(-0.25), 0.01));
}

TEST_CASE("simulator: unconverted light lands on the axis") {
  const optics::Mask mask = prism_mask(kThreeWays);
  const auto psfs = rigs::true_psfs(counting_rig({"optics.zero_order_percent=10"}).truth, &mask);
  CHECK(12 * psf_at(psfs[kGreen], 0) == about(0.1, 1e-3));
  CHECK(12 * psf_at(psfs[kGreen], kThreeWays[kGreen]) == about(0.9, 1e-3));
}

TEST_CASE("simulator: flat phase pixels dim the outer field by sinc squared") {
  optics::Mask mask = prism_mask(kThreeWays);
  mask.layout.phase_pixel_envelope = true;
  const auto psfs = rigs::true_psfs(counting_rig({}).truth, &mask);
  CHECK(12 * psf_at(psfs[2], kThreeWays[2]) ==
        about(std::pow(optics::sinc(30.0 / 128) * optics::sinc(20.0 / 128), 2), 1e-3));
}

TEST_CASE("simulator: each colour reaches each sub-mask as simulation.crosstalk says") {
  const SmallRig rig = counting_rig({"crosstalk=[[2, 0.4, 0], [0.6, 1.6, 0.2], [0.1, 0.5, 1]]"});
  const optics::Crosstalk expected = {{{1, 0.2, 0}, {0.3, 0.8, 0.1}, {0.05, 0.25, 0.5}}};
  const optics::Mask mask = prism_mask(kThreeWays);
  // 16 pixels of 10,000 e⁻ per camera pixel, shared among entries that add up to 3.2.
  const double unit_e = 16 * 1e4 * std::pow(9.6 / 4.4, 2) / 3.2;
  for (int colour = 0; colour < 3; ++colour) {
    const Pixels frame = photograph(rig, patch(-2, -2, 4, 4, only(colour)), &mask);
    for (int submask = 0; submask < 3; ++submask) {
      CHECK(rig.truth.crosstalk()[submask][colour] == doctest::Approx(expected[submask][colour]));
      const ComplexPoint place = rig.truth.frame_from_display(kThreeWays[submask]);
      // The window misses 2 % of a spot, in its far wings.
      CHECK(std::abs(spot_at(frame, place, 24).sum / unit_e - 0.98 * expected[submask][colour]) <
            0.005);
    }
  }
}

TEST_CASE("simulator: cross-talk makes a ghost, displaced by the ratio of the wavelengths") {
  const SmallRig rig = counting_rig({"preset='ideal'", "/display.stripes=false"}, "bench");
  const optics::Mask mask = prism_mask(kThreeWays);
  const Pixels frame = photograph(rig, patch(-2, -2, 4, 4, only(0)), &mask, 0.05);
  const ComplexPoint own = rig.truth.frame_from_display(kThreeWays[0]);
  const ComplexPoint ghost = rig.truth.frame_from_display(kThreeWays[kGreen] * 633.0 / 532.0);
  CHECK(std::abs(spot_at(frame, ghost, 10).centroid - ghost) < 0.2);
  const optics::Crosstalk crosstalk = rig.truth.crosstalk();
  CHECK(spot_at(frame, ghost, 30).sum / spot_at(frame, own, 30).sum ==
        about(crosstalk[kGreen][0] / crosstalk[0][0], 0.02));
}

TEST_CASE("simulator: a band of light smears a spot along the radius") {
  const optics::Mask mask = prism_mask(kThreeWays);
  const auto peak = [&](const std::string& filter) {
    const SmallRig rig = counting_rig({"preset='ideal'", "/optics.filter." + filter}, "bench");
    const optics::ColourModel& colours = rig.truth.colours;
    double expected = 0;
    for (const optics::SpectralLine& line : colours.lines) {
      const double scale = line.wavelength_nm / 532;
      expected += line.weight[kGreen][kGreen] * std::pow(optics::sinc(36 / scale - 36) / scale, 2);
    }
    const double found = 4 * colours.total_light() *
                         psf_at(rigs::true_psfs(rig.truth, &mask)[kGreen], kThreeWays[kGreen]);
    CHECK(found == about(expected, 0.02));
    return found / rig.truth.crosstalk()[kGreen][kGreen];
  };
  CHECK(peak("bandwidth_nm=10") > 0.8);
  CHECK(peak("bandwidth_nm=30") < 0.5);
  CHECK(peak("enabled=false") < 0.3);
}

TEST_CASE("simulator: true spectra scatter about the nominal ones by the stated amounts" *
          doctest::test_suite("long")) {
  std::vector<double> centres_nm;
  std::vector<double> log_ratios;
  for (int seed = 0; seed < 40; ++seed) {
    const optics::ColourModel colours =
        counting_rig(
            {"preset='ideal'", "seed=" + std::to_string(seed), "spectra.band_centre_nm=0.5",
             "spectra.pce_percent=6", "spectra.primaries_percent=8"},
            "bench")
            .truth.colours;
    const auto reddest = std::ranges::find_if(
        colours.lines, [](const optics::SpectralLine& line) { return line.wavelength_nm > 600; });
    double light = 0;
    double moment = 0;
    std::for_each(reddest, colours.lines.end(), [&](const optics::SpectralLine& line) {
      light += line.weight[0][0];
      moment += line.weight[0][0] * line.wavelength_nm;
    });
    centres_nm.push_back(moment / light);
    log_ratios.push_back(std::log(colours.crosstalk()[0][0] / colours.crosstalk()[1][1]));
  }
  CHECK(std::sqrt(moments_of(centres_nm).variance) == about(0.5, 0.3));
  CHECK(std::sqrt(moments_of(log_ratios).variance) == about(std::sqrt(2) * 0.1, 0.3));
}

TEST_CASE("simulator: vignetting grows with the square of the radius") {
  const Pixels frame = photograph(counting_rig({"optics.vignetting_percent=20"}), whole_screen());
  CHECK(middle_level(frame) == about(1e4, 0.001));
  const double radius_squared =
      std::norm(ComplexPoint(179.5, 19.5)) / std::norm(ComplexPoint(199.5, 159.5));
  CHECK(frame(140, 20) - kCountingBlack == about(1e4 * (1 - 0.2 * radius_squared), 0.001));
}

}  // namespace metarig::tests
