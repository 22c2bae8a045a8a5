#include "optics/spectra_config.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <string>

#include "io/error.h"
#include "io/spectrum_merge.h"
#include "io/text.h"

namespace metarig::optics {
namespace {

io::Spectrum flat_curve() { return {{kWavelengthNm.min, kWavelengthNm.max}, {{1, 1}}, {""}}; }

io::SpectralUnit read_unit(const io::Config& table, const std::string& key) {
  return io::spectral_unit(table.choice(key, "detect", {"detect", "nm", "um", "THz"}));
}

// The columns headed red, green and blue (or R, G and B), counted from 1; none without all three.
std::vector<double> columns_named_by_colour(const io::Spectrum& curves) {
  std::vector<double> columns;
  for (const std::string_view colour : kColourNames) {
    const auto found = std::ranges::find_if(curves.names, [&](const std::string& name) {
      const std::string heading = io::lower_case(name);
      return heading.starts_with(colour) || heading == colour.substr(0, 1);
    });
    if (found == curves.names.end()) return {};
    columns.push_back(static_cast<double>(found - curves.names.begin() + 1));
  }
  return columns;
}

// `count` curves of the file that `key` names, by <key>_columns, their headings or their order.
io::Spectrum read_curves(const io::Config& table, const std::string& key, std::size_t count) {
  const auto file = table.path(key);
  if (!file) table.reject(key, "is required: the file that holds this spectrum");
  io::Spectrum all = io::read_spectrum(*file, read_unit(table, key + "_unit"));
  const std::string columns_key = key + "_columns";
  std::vector<double> columns = columns_named_by_colour(all);
  if (table.has(columns_key)) {
    const io::Range present{1, static_cast<double>(all.values.size())};
    columns = table.numbers(columns_key, std::vector<double>(count), present);
  }
  if (columns.size() != count) {
    if (all.values.size() == count) return all;
    table.reject(
        key, fmt::format("has {} columns of values where {} are needed{}", all.values.size(), count,
                         all.values.size() > count ? "; choose with " + columns_key : ""));
  }
  io::Spectrum chosen{.wavelength_nm = all.wavelength_nm};
  for (const double column : columns) {
    if (column != std::floor(column)) table.reject(columns_key, "must hold whole numbers");
    chosen.values.push_back(all.values[static_cast<std::size_t>(column) - 1]);
  }
  chosen.names.resize(count);
  return chosen;
}

// One file with a column for each colour, or a table that names a file for each.
io::Spectrum read_colour_curves(const io::Config& table, const std::string& key) {
  if (!table.raw(key).is_object()) return read_curves(table, key, kColours);
  std::vector<io::Spectrum> curves;
  curves.reserve(kColours);
  for (const char* colour : kColourNames)
    curves.push_back(read_curves(table.table(key), colour, 1));
  return io::merge_curves(curves, table.origin());
}

io::Spectrum read_filter(const io::Config& optics, const PerColour& design_nm) {
  const io::Config table = optics.table("filter");
  BandFilter bands{.centres_nm = read_wavelengths(table, "centres_nm", design_nm)};
  bands.bandwidth_nm = table.number("bandwidth_nm", bands.bandwidth_nm, {0.1, 400});
  bands.edge_nm = table.number("edge_nm", bands.edge_nm, {0.01, 100});
  const io::Spectrum curve =
      table.has("file") ? read_curves(table, "file", 1) : transmission_of(bands);
  return table.flag("enabled", true) && optics.has("filter") ? curve : flat_curve();
}

}  // namespace

PerColour read_wavelengths(const io::Config& table, std::string_view key,
                           const PerColour& fallback) {
  const auto list = table.numbers(key, {fallback.begin(), fallback.end()}, kWavelengthNm);
  return {list[0], list[1], list[2]};
}

std::optional<Spectra> read_spectra(const io::Config& optics, const PerColour& design_nm) {
  if (!optics.has("spectra")) {
    if (optics.has("filter")) optics.reject("filter", "has no effect without [optics.spectra]");
    return std::nullopt;
  }
  const io::Config files = optics.table("spectra");
  return Spectra{.display = read_colour_curves(files, "display"),
                 .pce = read_colour_curves(files, "pce"),
                 .filter = read_filter(optics, design_nm),
                 .sensor = files.has("sensor") ? read_curves(files, "sensor", 1) : flat_curve()};
}

}  // namespace metarig::optics
