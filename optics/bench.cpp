#include "optics/bench.h"

#include <algorithm>

#include "optics/spectra_config.h"

namespace metarig::optics {
namespace {

constexpr io::Range kDeviceExtentPx{16, 16384};
constexpr io::Range kDevicePitchUm{0.5, 1000};

Panel read_panel(const io::Config& table) {
  Panel panel;
  panel.width_px = table.integer("width_px", panel.width_px, kDeviceExtentPx);
  panel.height_px = table.integer("height_px", panel.height_px, kDeviceExtentPx);
  panel.pitch_um = table.number("pitch_um", panel.pitch_um, kDevicePitchUm);
  panel.refresh_hz = table.number("refresh_hz", panel.refresh_hz, {1, 10000});
  panel.stripes = table.flag("stripes", panel.stripes);
  panel.fill_factor = table.number("fill_factor", panel.fill_factor, {0.01, 1});
  return panel;
}

Sensor read_sensor(const io::Config& table) {
  Sensor sensor;
  sensor.width_px = table.integer("width_px", sensor.width_px, kDeviceExtentPx);
  sensor.height_px = table.integer("height_px", sensor.height_px, kDeviceExtentPx);
  sensor.pitch_um = table.number("pitch_um", sensor.pitch_um, kDevicePitchUm);
  sensor.bit_depth = table.integer("bit_depth", sensor.bit_depth, {8, 16});
  return sensor;
}

Crosstalk read_nominal_crosstalk(const io::Config& optics) {
  const auto entries = optics.matrix("crosstalk", kColours, kColours, {0, 1e9});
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

}  // namespace

Bench read_bench(const io::Config& rig) {
  const io::Config optics = rig.table("optics");
  Bench bench{.display = read_panel(rig.table("display")),
              .camera = read_sensor(rig.table("camera"))};
  bench.focal_length_mm = optics.number("focal_length_mm", bench.focal_length_mm, {0.1, 10000});
  bench.magnification = optics.number("magnification", bench.magnification, {0.01, 100});

  const PerColour design_nm =
      read_wavelengths(optics, "design_wavelength_nm", bench.colours.design_wavelength_nm);
  bench.colours = achromatic_colours(read_nominal_crosstalk(optics), design_nm);
  bench.spectra = read_spectra(optics, design_nm);
  if (bench.spectra) {
    if (optics.has("crosstalk")) {
      optics.reject("crosstalk", "cannot stand beside [optics.spectra], which determines it");
    }
    constexpr double kLineStepNm = 0.5;
    bench.colours = dispersive_colours(*bench.spectra, design_nm, kLineStepNm);
  }
  return bench;
}

}  // namespace metarig::optics
