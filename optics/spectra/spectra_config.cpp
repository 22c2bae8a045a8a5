#include "optics/spectra/spectra_config.h"

#include <spdlog/spdlog.h>

#include <cmath>
#include <nlohmann/json.hpp>
#include <string>

#include "io/error.h"
#include "io/spectra/spectrum_merge.h"
#include "optics/model/one_colour.h"
#include "optics/spectra/curve_role.h"

namespace metarig::optics {
namespace {

io::Spectrum flat_curve() { return {{kWavelengthNm.min, kWavelengthNm.max}, {{1, 1}}, {""}}; }

// The curves of the file that `key` names, with <key>_unit, <key>_columns and <key>_quantity.
// `table_name` is the table's dotted name. A bench of `only` one colour may give just that curve.
io::Spectrum read_curves(const io::Config& table, const std::string& table_name,
                         const std::string& key, io::Help help, CurveRequest request,
                         std::optional<int> only = {}) {
  const auto file = table.path(key, help);
  if (!file) table.reject(key, "is required: the file that holds this spectrum");
  const auto setting = [&](const char* suffix, std::vector<std::string> choices, io::Help purpose) {
    choices.insert(choices.begin(), "detect");
    const std::string chosen = table.choice(key + suffix, "detect", choices, purpose);
    return chosen == "detect" ? "" : chosen;
  };
  const io::Spectrum all = io::read_spectrum(
      *file, io::spectral_unit(setting(
                 "_unit", io::spectral_unit_names(),
                 "This is the unit of a spectrum's first column, if it is not detected rightly.")));
  if (only && all.values.size() < kColours) request.colour = only;
  request.origin = file->string();
  request.quantity =
      setting("_quantity", quantity_names(request.role),
              "This says what the values of a spectrum are, if that is not detected rightly.");
  request.quantity_key = fmt::format("{}.{}_quantity", table_name, key);
  request.columns_key = fmt::format("{}.{}_columns", table_name, key);
  if (const std::string columns_key = key + "_columns"; table.has(columns_key)) {
    const io::Range present{1, static_cast<double>(all.values.size())};
    for (const double column : table.numbers(
             columns_key, std::vector<double>(request.curve_count()), present,
             "These are the columns of a spectrum's file that are taken, red first. Values: a list "
             "with one column for each curve, counted from 1. Default: detected.")) {
      if (column != std::floor(column)) table.reject(columns_key, "must hold whole numbers");
      request.columns.push_back(static_cast<int>(column) - 1);
    }
  }
  io::Spectrum curves = understand_curves(all, request);
  for (const std::string& note : curves.notes) spdlog::info("{}: {}", request.origin, note);
  return curves;
}

// Three curves, of which only this colour's has any light.
io::Spectrum alone_among_three(io::Spectrum curves, int colour) {
  const std::vector<double> lit = curves.values[curves.values.size() == 1 ? 0 : colour];
  curves.values.assign(kColours, std::vector<double>(lit.size()));
  curves.values[colour] = lit;
  curves.names.assign(kColourNames.begin(), kColourNames.end());
  curves.captions.clear();
  return curves;
}

// One file with a column for each colour, or a table that names a file for each.
io::Spectrum read_colour_curves(const io::Config& table, const std::string& key, io::Help help,
                                CurveRequest request, std::optional<int> only) {
  if (!table.raw(key).is_object()) {
    const io::Spectrum read = read_curves(table, "optics.spectra", key, help, request, only);
    return only && read.values.size() == 1 ? alone_among_three(read, *only) : read;
  }
  std::vector<io::Spectrum> curves;
  std::vector<std::string> notes;
  for (int colour = 0; colour < kColours; ++colour) {
    request.colour = colour;
    curves.push_back(read_curves(
        table.table(key), "optics.spectra." + key, kColourNames[colour],
        "This is the file with this colour's curve, where each colour has a file of its own.",
        request));
    notes.insert(notes.end(), curves.back().notes.begin(), curves.back().notes.end());
  }
  io::Spectrum merged = io::merge_curves(curves, table.origin());
  merged.notes = notes;
  return merged;
}

io::Spectrum read_filter(const io::Config& optics, const PerColour& design_nm) {
  const io::Config table =
      optics.table("filter",
                   "This table puts a filter with three pass bands into the light path. It needs "
                   "`[optics.spectra]`, and without the table there is no filter.");
  BandFilter bands{
      .centres_nm = read_wavelengths(
          table, "centres_nm", design_nm,
          "These are the centres of the three bands. Default: the design wavelengths.")};
  bands.bandwidth_nm = table.number("bandwidth_nm", bands.bandwidth_nm, {0.1, 400},
                                    "This is the full width of each band at half of its height.");
  bands.edge_nm = table.number("edge_nm", bands.edge_nm, {0.01, 100},
                               "This is the width over which the edge of a band rises.");
  bands.peak = table.number("peak_transmission", 0.95, {0.01, 1},
                            "This is the share of the light that passes at the centre of a band.");
  const io::Spectrum curve = table.has("file")
                                 ? read_curves(table, "optics.filter", "file",
                                               "This is a file with the filter's measured "
                                               "transmission, which replaces the three bands.",
                                               {.role = CurveRole::kFilter, .design_nm = design_nm})
                                 : transmission_of(bands);
  const bool enabled =
      table.flag("enabled", true, "This says whether the filter is in the light path.");
  return enabled && optics.has("filter") ? curve : flat_curve();
}

}  // namespace

PerColour read_wavelengths(const io::Config& table, std::string_view key, const PerColour& fallback,
                           io::Help help) {
  if (const io::Json stated = table.raw(key); stated.is_array() && stated.size() == 1) {
    const double nm = table.numbers(key, {}, kWavelengthNm)[0];
    return {nm, nm, nm};
  }
  const auto list = table.numbers(key, {fallback.begin(), fallback.end()}, kWavelengthNm, help);
  return {list[0], list[1], list[2]};
}

std::optional<int> stated_only_colour(const io::Config& optics) {
  const auto stated = optics.numbers("design_wavelength_nm", {}, kWavelengthNm);
  return stated.size() == 1 ? std::optional(nearest_colour(stated[0])) : std::nullopt;
}

std::optional<Spectra> read_spectra(const io::Config& optics, const PerColour& design_nm) {
  if (!optics.has("spectra")) {
    if (optics.has("filter")) optics.reject("filter", "has no effect without [optics.spectra]");
    return std::nullopt;
  }
  const io::Config files =
      optics.table("spectra",
                   "These measured curves let the design follow each wavelength, and take the "
                   "place of `optics.crosstalk`. A key that ends in `_columns`, `_quantity` or "
                   "`_unit` belongs to the file whose key it starts with.");
  const std::optional<int> only = stated_only_colour(optics);
  // A file's columns are told apart by three different wavelengths.
  PerColour bands_nm = only ? ColourModel{}.design_wavelength_nm : design_nm;
  if (only) bands_nm[*only] = design_nm[*only];
  const auto as = [&](CurveRole role) { return CurveRequest{.role = role, .design_nm = bands_nm}; };
  const io::Spectrum display =
      read_colour_curves(files, "display",
                         "This is the file with the spectra of the display's three colours. "
                         "Default: required, unless each colour has its own.",
                         as(CurveRole::kDisplay), only);
  const io::Spectrum pce =
      read_colour_curves(files, "pce",
                         "This is the file with each sub-mask's polarisation conversion efficiency "
                         "(PCE). Default: required, unless each colour has its own.",
                         as(CurveRole::kPce), only);
  return Spectra{.display = display,
                 .pce = only ? alone_among_three(pce, *only) : pce,
                 .filter = read_filter(optics, design_nm),
                 .sensor = files.has("sensor")
                               ? read_curves(files, "optics.spectra", "sensor",
                                             "This is the file with the sensor's response or "
                                             "quantum efficiency. Default: a flat response.",
                                             as(CurveRole::kSensor))
                               : flat_curve()};
}

}  // namespace metarig::optics
