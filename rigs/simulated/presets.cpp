#include "rigs/simulated/presets.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "io/config/key_listener.h"
#include "optics/lenses/lens_pair.h"
#include "optics/model/radiometry.h"
#include "rigs/simulated/random.h"

namespace metarig::rigs {
namespace {

// Neighbouring lines then lie less than half a display pixel apart at the edge of the field.
constexpr double kLineStepNm = 0.7;

// What a preset draws becomes a key's default, which a listener to keys hears. It must not learn
// the truth that way, so it gets an end of each range, which the seed's two lowest bits choose.
class PresetDraws {
 public:
  PresetDraws(std::uint64_t seed, std::string_view purpose) : seed_(seed), draws_(seed, purpose) {}

  double between(double low, double high) {
    if (!overheard_) return draws_.between(low, high);
    return (seed_ & 1) == 0 ? low : high;
  }
  double either_way(double low, double high) {
    if (!overheard_) return draws_.either_way(low, high);
    return (seed_ & 2) == 0 ? between(low, high) : -between(low, high);
  }

 private:
  std::uint64_t seed_;
  Draws draws_;
  bool overheard_ = io::KeyListener::current() != nullptr;
};

// Samples `nominal` anew, so that a feature at nm moves to nm + shift(column, nm).
io::Spectrum shifted_spectrum(const io::Spectrum& nominal, const auto& shift) {
  constexpr double kStepNm = 0.05;
  const double first_nm = std::max(nominal.wavelength_nm.front() - 5, 200.0);
  const double last_nm = std::min(nominal.wavelength_nm.back() + 5, 1200.0);
  io::Spectrum moved{.names = nominal.names};
  moved.values.resize(nominal.values.size());
  for (int step = 0; first_nm + step * kStepNm <= last_nm; ++step) {
    const double nm = moved.wavelength_nm.emplace_back(first_nm + step * kStepNm);
    for (int column = 0; column < std::ssize(moved.values); ++column) {
      moved.values[column].push_back(nominal.at(column, nm - shift(column, nm)));
    }
  }
  return moved;
}

void scatter_levels(io::Spectrum& spectrum, double percent, Draws& draws) {
  for (std::vector<double>& column : spectrum.values) {
    const double factor = std::exp(draws.normal(percent / 100));
    for (double& value : column) value *= factor;
  }
}

}  // namespace

void add_paper_flaws(Truth& truth) {
  PresetDraws draws(truth.seed, "paper flaws");
  for (double& gamma : truth.display.gamma) gamma = draws.between(2.1, 2.3);
  const double reach_px = truth.bench.camera.height_px / 100.0;
  truth.alignment = {
      .offset_px = {draws.either_way(0.2, 1) * reach_px, draws.either_way(0.2, 1) * reach_px},
      .rotation_deg = draws.either_way(0.2, 1),
      .scale_error_percent = draws.either_way(0.2, 1)};
  truth.sensor.gain_dn_per_e *= draws.between(0.98, 1.06);
  truth.sensor.shot_noise = true;
  truth.sensor.read_noise_e = draws.between(8, 12);
}

void add_bench_flaws(Truth& truth) {
  using std::chrono_literals::operator""ms;
  add_paper_flaws(truth);
  PresetDraws draws(truth.seed, "bench flaws");

  truth.display.colour_sag_percent = 1;
  truth.display.pixel_spread_percent = 1;
  truth.display.shading_percent = 3;
  truth.display.lag = draws.between(17, 40) * 1ms;
  truth.display.jitter = 2ms;
  truth.display.fade = 0.5ms;
  truth.display.duty_percent = 90;
  truth.display.flicker_percent = 0.05;

  truth.optics = {.phase_error_rad = 0.15,
                  .zero_order_percent = 1,
                  .defocus_um = draws.either_way(15, 40),
                  .astigmatism_nm = draws.either_way(5, 15),
                  .coma_nm = draws.either_way(5, 12),
                  .spherical_nm = draws.either_way(5, 10),
                  .vignetting_percent = 8};
  truth.spectra = {
      .band_centre_nm = 0.3, .pce_shift_nm = 2, .pce_percent = 5, .primaries_percent = 5};
  truth.alignment.distortion_percent = draws.either_way(0.1, 0.3);

  truth.sensor.dark_current_e_per_s = 15;
  truth.sensor.dsnu_e = 1;
  truth.sensor.prnu_percent = 0.5;
  truth.sensor.hot_pixels_ppm = 30;
  truth.sensor.smear_db = -100;

  truth.drift.brightness_percent = -draws.between(1, 3);
  truth.drift.black_level_dn = draws.either_way(0.5, 2);
  truth.drift.position_px = {draws.either_way(0.1, 0.3), draws.either_way(0.1, 0.3)};
  truth.axes.backlash_um = 8;  // a guess, for a small motorised screw
}

// All these are guesses, of the size that machine-vision lenses and an undamped table have.
void add_lab_flaws(Truth& truth) {
  add_bench_flaws(truth);
  PresetDraws draws(truth.seed, "lab flaws");
  const optics::Bench& bench = truth.bench;
  // Two lenses at f/2.8 keep about 70 % of 50 line pairs a millimetre on the axis, and 25 % at the
  // corner. Their geometric blur is in proportion to the aperture.
  const double aperture = bench.f_number > 0 ? 2.8 / bench.f_number : 0.2;
  OpticsTruth& optics = truth.optics;
  optics.phase_pixel_envelope = true;
  optics.blur_um = aperture * draws.between(2.4, 2.8);
  optics.corner_blur_um = aperture * draws.between(4.9, 5.7);
  optics.vibration_um = 1.5;
  optics.glare_percent = 4;
  optics.reflection_percent = 1;
  const double reach_px = bench.camera.height_px / 20.0;
  optics.reflection_offset_px = {draws.either_way(0.2, 1) * reach_px,
                                 draws.either_way(0.2, 1) * reach_px};
  constexpr double kSpecksPerPixel = 12 / 1.92e6;
  optics.dust_specks =
      static_cast<int>(std::ceil(kSpecksPerPixel * bench.camera.width_px * bench.camera.height_px));
  truth.alignment.keystone_percent = {draws.either_way(0.1, 0.4), draws.either_way(0.1, 0.4)};
  truth.sensor.row_noise_e = 1;
  truth.sensor.dark_current_spread_percent = 20;
}

void mount_lenses(const io::Config& lenses, bool misaligned, Truth& truth) {
  optics::LensPair named =
      truth.bench.named_lenses ? *truth.bench.named_lenses : optics::LensPair{};
  PresetDraws draws(truth.seed, "lens mounts");
  for (optics::MountedLens* lens : {&named.first, &named.second}) {
    if (!misaligned) break;
    // Guesses, for lenses that are held by retaining rings.
    constexpr double kArcMinute = std::numbers::pi / 180 / 60;
    lens->decentre_mm += ComplexPoint{draws.either_way(0.02, 0.1), draws.either_way(0.02, 0.1)};
    lens->tilt_rad += kArcMinute * ComplexPoint{draws.either_way(1, 3), draws.either_way(1, 3)};
  }
  truth.lenses = optics::read_lens_pair(lenses, named);
  if (!truth.lenses) return;
  OpticsTruth& optics = truth.optics;
  optics.astigmatism_nm = optics.coma_nm = optics.spherical_nm = 0;
  optics.blur_um = optics.corner_blur_um = optics.vignetting_percent = 0;
  truth.alignment.distortion_percent = 0;
}

optics::Spectra draw_true_spectra(const Truth& truth) {
  const optics::PerColour& design_nm = truth.bench.colours.design_wavelength_nm;
  const SpectralErrors& errors = truth.spectra;
  Draws draws(truth.seed, "spectra");
  optics::PerColour band_shift_nm;
  optics::PerColour pce_shift_nm;
  for (double& shift : band_shift_nm) shift = draws.normal(errors.band_centre_nm);
  for (double& shift : pce_shift_nm) shift = draws.normal(errors.pce_shift_nm);

  optics::Spectra spectra = *truth.bench.spectra;
  spectra.filter = shifted_spectrum(spectra.filter, [&](int, double nm) {
    const auto* band = std::ranges::min_element(
        design_nm, {}, [&](double centre) { return std::abs(centre - nm); });
    return band_shift_nm[band - design_nm.data()];
  });
  spectra.pce = shifted_spectrum(
      spectra.pce, [&](int column, double) { return pce_shift_nm[column % optics::kColours]; });
  scatter_levels(spectra.pce, errors.pce_percent, draws);
  scatter_levels(spectra.display, errors.primaries_percent, draws);
  return spectra;
}

optics::ColourModel draw_true_colours(const Truth& truth) {
  const optics::Bench& bench = truth.bench;
  optics::ColourModel colours = optics::dispersive_colours(
      draw_true_spectra(truth), bench.colours.design_wavelength_nm, kLineStepNm);
  if (bench.submask_weights() == bench.submask_sr)
    optics::scale_submasks(colours, bench.submask_sr);
  return colours;
}

}  // namespace metarig::rigs
