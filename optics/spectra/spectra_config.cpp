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
                         const std::string& key, CurveRequest request,
                         std::optional<int> only = {}) {
  const auto file = table.path(key);
  if (!file) table.reject(key, "is required: the file that holds this spectrum");
  const auto setting = [&](const char* suffix, std::vector<std::string> choices) {
    choices.insert(choices.begin(), "detect");
    const std::string chosen = table.choice(key + suffix, "detect", choices);
    return chosen == "detect" ? "" : chosen;
  };
  const io::Spectrum all =
      io::read_spectrum(*file, io::spectral_unit(setting("_unit", io::spectral_unit_names())));
  if (only && all.values.size() < kColours) request.colour = only;
  request.origin = file->string();
  request.quantity = setting("_quantity", quantity_names(request.role));
  request.quantity_key = fmt::format("{}.{}_quantity", table_name, key);
  request.columns_key = fmt::format("{}.{}_columns", table_name, key);
  if (const std::string columns_key = key + "_columns"; table.has(columns_key)) {
    const io::Range present{1, static_cast<double>(all.values.size())};
    for (const double column :
         table.numbers(columns_key, std::vector<double>(request.curve_count()), present)) {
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
io::Spectrum read_colour_curves(const io::Config& table, const std::string& key,
                                CurveRequest request, std::optional<int> only) {
  if (!table.raw(key).is_object()) {
    const io::Spectrum read = read_curves(table, "optics.spectra", key, request, only);
    return only && read.values.size() == 1 ? alone_among_three(read, *only) : read;
  }
  std::vector<io::Spectrum> curves;
  std::vector<std::string> notes;
  for (int colour = 0; colour < kColours; ++colour) {
    request.colour = colour;
    curves.push_back(
        read_curves(table.table(key), "optics.spectra." + key, kColourNames[colour], request));
    notes.insert(notes.end(), curves.back().notes.begin(), curves.back().notes.end());
  }
  io::Spectrum merged = io::merge_curves(curves, table.origin());
  merged.notes = notes;
  return merged;
}

io::Spectrum read_filter(const io::Config& optics, const PerColour& design_nm) {
  const io::Config table = optics.table("filter");
  BandFilter bands{.centres_nm = read_wavelengths(table, "centres_nm", design_nm)};
  bands.bandwidth_nm = table.number("bandwidth_nm", bands.bandwidth_nm, {0.1, 400});
  bands.edge_nm = table.number("edge_nm", bands.edge_nm, {0.01, 100});
  bands.peak = table.number("peak_transmission", 0.95, {0.01, 1});
  const io::Spectrum curve = table.has("file")
                                 ? read_curves(table, "optics.filter", "file",
                                               {.role = CurveRole::kFilter, .design_nm = design_nm})
                                 : transmission_of(bands);
  return table.flag("enabled", true) && optics.has("filter") ? curve : flat_curve();
}

}  // namespace

PerColour read_wavelengths(const io::Config& table, std::string_view key,
                           const PerColour& fallback) {
  if (const io::Json stated = table.raw(key); stated.is_array() && stated.size() == 1) {
    const double nm = table.numbers(key, {}, kWavelengthNm)[0];
    return {nm, nm, nm};
  }
  const auto list = table.numbers(key, {fallback.begin(), fallback.end()}, kWavelengthNm);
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
  const io::Config files = optics.table("spectra");
  const std::optional<int> only = stated_only_colour(optics);
  // A file's columns are told apart by three different wavelengths.
  PerColour bands_nm = only ? ColourModel{}.design_wavelength_nm : design_nm;
  if (only) bands_nm[*only] = design_nm[*only];
  const auto as = [&](CurveRole role) { return CurveRequest{.role = role, .design_nm = bands_nm}; };
  const io::Spectrum display = read_colour_curves(files, "display", as(CurveRole::kDisplay), only);
  const io::Spectrum pce = read_colour_curves(files, "pce", as(CurveRole::kPce), only);
  return Spectra{.display = display,
                 .pce = only ? alone_among_three(pce, *only) : pce,
                 .filter = read_filter(optics, design_nm),
                 .sensor = files.has("sensor") ? read_curves(files, "optics.spectra", "sensor",
                                                             as(CurveRole::kSensor))
                                               : flat_curve()};
}

}  // namespace metarig::optics
