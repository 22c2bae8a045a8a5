#include "optics/bench.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "optics/lenses/lens_pair.h"
#include "optics/model/one_colour.h"
#include "optics/model/radiometry.h"
#include "optics/spectra/spectra_config.h"

namespace metarig::optics {
namespace {

constexpr io::Range kDeviceExtentPx{16, 16384};
constexpr io::Range kDevicePitchUm{0.5, 1000};
constexpr int kMostBinning = 8;

Panel read_panel(const io::Config& table) {
  Panel panel;
  panel.width_px = table.integer("width_px", panel.width_px, kDeviceExtentPx,
                                 "This is the width of the display.");
  panel.height_px = table.integer("height_px", panel.height_px, kDeviceExtentPx,
                                  "This is the height of the display.");
  panel.pitch_um =
      table.number("pitch_um", panel.pitch_um, kDevicePitchUm,
                   "This is the distance between the centres of neighbouring display pixels.");
  panel.refresh_hz =
      table.number("refresh_hz", panel.refresh_hz, {1, 10000},
                   "This is the number of times that the display is redrawn each second.");
  panel.stripes = table.flag("stripes", panel.stripes,
                             "This says whether each pixel is made of a red, a green and a blue "
                             "stripe, from left to right.");
  panel.fill_factor =
      table.number("fill_factor", panel.fill_factor, {0.01, 1},
                   "This is the share of a pixel's area, or of a stripe's, that gives light.");
  panel.luminance_cd_m2 =
      table.number("luminance_cd_m2", 0, {0, 1e9},
                   "This is the luminance of full white, from which the light is worked out with "
                   "`[optics.spectra]`; 0 means that it is not known.");
  return panel;
}

Sensor read_sensor(const io::Config& table) {
  Sensor sensor;
  sensor.width_px =
      table.integer("width_px", sensor.width_px, kDeviceExtentPx,
                    "This is the width of the part of the sensor that is used, before binning.");
  sensor.height_px =
      table.integer("height_px", sensor.height_px, kDeviceExtentPx,
                    "This is the height of the part of the sensor that is used, before binning.");
  sensor.pitch_um =
      table.number("pitch_um", sensor.pitch_um, kDevicePitchUm,
                   "This is the distance between the centres of neighbouring camera pixels.");
  sensor.bit_depth = table.integer("bit_depth", sensor.bit_depth, {8, 16},
                                   "This is the number of bits in a pixel's value.");
  sensor.binning = table.integer("binning", sensor.binning, {1, kMostBinning},
                                 "The camera adds up squares of this many pixels each way, which "
                                 "UVC and FireWire cameras cannot do.");
  sensor.peak_qe = table.number("peak_qe", sensor.peak_qe, {1e-3, 1},
                                "This is the sensor's quantum efficiency at its best wavelength.");
  if (table.has("max_exposure_s")) {
    sensor.max_exposure_s = table.number(
        "max_exposure_s", {}, {1e-3, 3600},
        "This is the longest exposure of one frame, so that longer ones are made of several "
        "frames. Default: the camera's own limit, or 10 where that is not known.");
  }
  sensor.read_noise_e = table.number(
      "read_noise_e", sensor.read_noise_e, {0, 1e4},
      "This is the read noise that `plan` and `design` expect, until calibration measures it.");
  sensor.dark_current_e_per_s =
      table.number("dark_current_e_per_s", sensor.dark_current_e_per_s, {0, 1e7},
                   "This is the dark current in one pixel that `plan` and `design` expect.");
  sensor.full_well_e = table.number(
      "full_well_e", sensor.full_well_e, {1, 1e8},
      "This is the number of electrons that `plan` and `design` expect a pixel to hold.");
  const io::Seconds readout =
      table.duration("readout_ms", io::Seconds(sensor.readout_s), {0, 1e4},
                     "This is the time that `plan` and `design` expect the camera to "
                     "need for sending a frame.");
  sensor.readout_s = readout.count();
  return sensor;
}

Crosstalk read_nominal_crosstalk(const io::Config& optics) {
  const auto entries =
      optics.matrix("crosstalk", kColours, kColours, {0, 1e9},
                    "On a bench without spectra, this says how much of each display colour "
                    "(column) passes each sub-mask (row). Default: no cross-talk.");
  if (!entries) return kNoCrosstalk;
  Crosstalk crosstalk{};
  for (int row = 0; row < kColours; ++row) {
    std::copy_n(entries->begin() + row * kColours, kColours, crosstalk[row].begin());
    if (crosstalk[row][row] == 0) {
      optics.reject("crosstalk", "needs a diagonal above zero: each colour lights its sub-mask");
    }
  }
  return crosstalk;
}

// One gain serves all colours, so the weakest would set it and the others dump their surplus.
PerColour area_by_need(const ColourModel& colours) {
  const Crosstalk crosstalk = colours.crosstalk();
  return {1 / crosstalk[0][0], 1 / crosstalk[1][1], 1 / crosstalk[2][2]};
}

// None for a lens so small that single periods do as well.
std::optional<SharedLens> read_shared_lens(const io::Config& optics, const Bench& bench) {
  const bool fill = optics.flag("fill_lens", true,
                                "This says whether the mask repeats until it fills the lens's "
                                "aperture; if not, each sub-mask has one period.");
  const auto stated =
      optics.numbers("area_shares", {1, 1, 1}, {1e-3, 1e3},
                     "These are the parts of the lens's aperture that the red, green and blue "
                     "sub-masks get. Default: more for the weaker colours.");
  const bool opposed =
      optics.choice("sectors", "three", {"three", "opposed"},
                    "This says whether each colour gets one sector of the lens or two opposed "
                    "ones, which keep a focus error from moving it sideways.") == "opposed";
  if (bench.f_number == 0) {
    for (const char* key : {"area_shares", "sectors"}) {
      if (optics.has(key)) optics.reject(key, "needs optics.f_number");
    }
    return std::nullopt;
  }
  const auto shared = [&](const PerColour& weights) {
    SharedLens lens = share_lens(bench.display_side_f_number(), bench.display.pitch_um,
                                 bench.colours.design_wavelength_nm, weights);
    lens.opposed = opposed;
    return lens;
  };
  const SharedLens even = shared({1, 1, 1});
  const double least = std::ranges::min(even.diameter_periods) / std::numbers::sqrt2;
  if (least < 1) {
    optics.reject("f_number",
                  fmt::format("the lens would clip a sub-mask: it needs f/{:.1f} or faster",
                              std::floor(10 * least * bench.f_number) / 10));
  }
  if (!fill) return std::nullopt;
  if (const auto colour = only_colour(bench.colours)) {
    SharedLens whole = shared(kNoCrosstalk[*colour]);
    whole.opposed = false;
    return has_room(whole) ? std::optional(whole) : std::nullopt;
  }
  if (optics.has("area_shares")) {
    const SharedLens lens = shared({stated[0], stated[1], stated[2]});
    if (has_room(lens)) return lens;
    optics.reject("area_shares", fmt::format("leaves a sub-mask fewer than {} periods of this lens",
                                             kFewestPeriods));
  }
  for (const SharedLens& lens : {shared(area_by_need(bench.colours)), even}) {
    if (has_room(lens)) return lens;
  }
  return std::nullopt;
}

// Named lenses settle the focal length and the magnification. Nominal ones may stand beside them.
void read_named_lenses(const io::Config& optics, Bench& bench) {
  constexpr double kRounding = 0.05;
  bench.named_lenses = read_lens_pair(
      optics.table("lenses", "Name the two real lenses here, and rays are traced through them."));
  if (!bench.named_lenses) return;
  const auto settle = [&](const char* key, double& stated, double traced) {
    if (optics.has(key) && std::abs(stated / traced - 1) > kRounding) {
      optics.reject(key, fmt::format("the lenses in [optics.lenses] give {:.3g}", traced));
    }
    stated = traced;
  };
  const double green_nm = bench.colours.design_wavelength_nm[1];
  const double first_mm = paraxial(bench.named_lenses->first.lens, green_nm).focal_length_mm;
  const double second_mm = paraxial(bench.named_lenses->second.lens, green_nm).focal_length_mm;
  settle("focal_length_mm", bench.focal_length_mm, first_mm);
  settle("magnification", bench.magnification, second_mm / first_mm);
}

// Weighs the colours by the sub-masks' areas, and finds the light.
void read_light(const io::Config& rig, Bench& bench) {
  const io::Config optics = rig.table("optics");
  bench.transmission = optics.number(
      "transmission", bench.transmission, {1e-6, 1},
      "This is the share of the light that passes the polarisers and the lenses together.");
  if (optics.has("f_number")) {
    bench.f_number =
        optics.number("f_number", {}, {1, 1000},
                      "This is the f-number of both lenses, whose aperture the mask then fills.");
  }
  bench.lens = read_shared_lens(optics, bench);
  bench.submask_sr =
      solid_angles_sr(bench.lens, bench.display.pitch_um, bench.colours.design_wavelength_nm);
  if (bench.submask_weights() == bench.submask_sr) scale_submasks(bench.colours, bench.submask_sr);
  if (bench.display.luminance_cd_m2 == 0) return;
  if (!bench.spectra) {
    rig.table("display").reject("luminance_cd_m2",
                                "needs [optics.spectra], to turn it into photons");
  }
  bench.white_e_per_s = light_budget(bench, *bench.spectra).detected;
}

}  // namespace

Bench read_bench(const io::Config& rig) {
  const io::Config optics = rig.table(
      "optics", "This table says what you know of the optics before you measure anything.");
  const io::Config display =
      rig.table("display",
                "This table describes the display. Keys that speak of a real panel are read only "
                "when metarig's own driver runs it.");
  const io::Config camera =
      rig.table("camera",
                "This table describes the camera. Keys that speak of a real camera, or of one "
                "kind of link, are read only when metarig's own driver runs such a camera.");
  Bench bench{.display = read_panel(display), .camera = read_sensor(camera)};
  bench.focal_length_mm = optics.number("focal_length_mm", bench.focal_length_mm, {0.1, 10000},
                                        "This is the focal length of the first lens, which sets "
                                        "the size of the mask; named lenses replace it.");
  bench.magnification = optics.number(
      "magnification", bench.magnification, {0.01, 100},
      "This is the magnification from the display to the sensor; named lenses replace it.");

  const PerColour design_nm = read_wavelengths(
      optics, "design_wavelength_nm", bench.colours.design_wavelength_nm,
      "These are the wavelengths that the red, green and blue sub-masks are designed for. Values: "
      "a list of 3 numbers, or of 1 for a bench of one colour.");
  Crosstalk crosstalk = read_nominal_crosstalk(optics);
  if (const auto colour = stated_only_colour(optics)) keep_only(*colour, crosstalk);
  bench.colours = achromatic_colours(crosstalk, design_nm);
  bench.spectra = read_spectra(optics, design_nm);
  if (bench.spectra) {
    if (optics.has("crosstalk")) {
      optics.reject("crosstalk", "cannot stand beside [optics.spectra], which determines it");
    }
    constexpr double kLineStepNm = 0.5;
    bench.colours = dispersive_colours(*bench.spectra, design_nm, kLineStepNm);
  }
  read_named_lenses(optics, bench);
  read_light(rig, bench);
  return bench;
}

}  // namespace metarig::optics
