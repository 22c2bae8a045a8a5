#include "io/spectrum.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "io/error.h"
#include "io/spectrum_columns.h"
#include "io/spectrum_merge.h"
#include "io/text.h"

namespace metarig::io {
namespace {

struct CurveSample {
  int line;
  double position;  // on the file's axis
  double value;
};

std::vector<CurveSample> samples_of(const NumberTable& table, const CurveColumns& curve,
                                    const std::string& origin) {
  std::vector<CurveSample> samples;
  for (const NumberTable::Row& row : table.rows) {
    const auto& position = row.cells[curve.axis];
    const auto& value = row.cells[curve.values];
    if (position.has_value() != value.has_value()) {
      throw InputError("{}:{}: column {} is empty; fill it in or remove the row", origin, row.line,
                       (position ? curve.values : curve.axis) + 1);
    }
    if (position) samples.push_back({row.line, *position, *value});
  }
  return samples;
}

// For an axis with no stated unit.
SpectralUnit unit_by_range(const std::vector<CurveSample>& samples, const std::string& origin) {
  const auto [low, high] = std::ranges::minmax(samples, {}, &CurveSample::position);
  if (high.position > 50) return SpectralUnit::kNanometre;
  if (low.position < 1) return SpectralUnit::kMicrometre;
  throw InputError(
      "{}: the axis has no unit, and {} to {} could be µm, eV or row numbers; put nm, µm or THz in "
      "its heading, or give --unit (in a rig file, a key such as display_unit)",
      origin, low.position, high.position);
}

double to_nanometres(const CurveSample& sample, SpectralUnit unit, const std::string& origin) {
  constexpr double kLightSpeedNmThz = 299'792.458;
  constexpr double kShortestNm = 100;
  constexpr double kLongestNm = 3000;
  double nm = sample.position;
  // Rounded, so that 0.407 µm is 407 nm exactly.
  if (unit == SpectralUnit::kMicrometre) nm = std::round(sample.position * 1e12) / 1e9;
  if (unit == SpectralUnit::kTerahertz) nm = kLightSpeedNmThz / sample.position;
  if (nm >= kShortestNm && nm <= kLongestNm) return nm;
  throw InputError(
      "{}:{}: {} on the axis would be {:g} nm, outside {} to {} nm; the first column should hold "
      "wavelengths in nm or µm, or frequencies in THz, with the unit in its heading",
      origin, sample.line, sample.position, nm, kShortestNm, kLongestNm);
}

// Sorted, with repeats averaged: a digitiser can take two points on a steep edge.
Spectrum ordered_curve(const std::vector<CurveSample>& samples, SpectralUnit unit,
                       const std::string& origin) {
  struct Mean {
    double value = 0;
    int count = 0;
  };
  std::map<double, Mean> by_wavelength;
  std::vector<CurveSample> conflicts;
  for (const CurveSample& sample : samples) {
    Mean& mean = by_wavelength[to_nanometres(sample, unit, origin)];
    if (mean.count > 0 && mean.value != sample.value) conflicts.push_back(sample);
    mean.value = std::lerp(mean.value, sample.value, 1.0 / ++mean.count);
  }
  if (4 * conflicts.size() > samples.size()) {
    throw InputError(
        "{}:{}: {} and many other wavelengths appear again with other values; give each curve its "
        "own column, and with decimal commas separate the columns with semicolons",
        origin, conflicts[0].line, conflicts[0].position);
  }
  if (!conflicts.empty()) {
    spdlog::warn("{}:{}: {} appears again with another value; repeats are averaged", origin,
                 conflicts[0].line, conflicts[0].position);
  }
  if (by_wavelength.size() < 2) throw InputError("{}: a curve needs two wavelengths", origin);
  Spectrum curve{.values = {{}}};
  for (const auto& [nm, mean] : by_wavelength) {
    curve.wavelength_nm.push_back(nm);
    curve.values[0].push_back(mean.value);
  }
  return curve;
}

}  // namespace

std::vector<std::string> spectral_unit_names() {
  return {"nm", "um", "THz", "m", "angstrom", "Hz", "eV", "cm-1"};
}

SpectralUnit spectral_unit(std::string_view name) {
  const std::vector<std::string> names = spectral_unit_names();
  const auto found = std::ranges::find(names, name);
  if (found == names.end()) return SpectralUnit::kDetect;
  return static_cast<SpectralUnit>(found - names.begin() + 1);
}

double Spectrum::at(int column, double nm) const {
  const auto above = std::ranges::lower_bound(wavelength_nm, nm);
  if (above == wavelength_nm.end()) return 0;
  const auto value = values[column].begin() + (above - wavelength_nm.begin());
  if (*above == nm) return *value;
  if (above == wavelength_nm.begin()) return 0;
  return std::lerp(value[-1], value[0], (nm - above[-1]) / (above[0] - above[-1]));
}

Spectrum parse_spectrum(std::string_view text, const std::string& origin, SpectralUnit unit) {
  const NumberTable table = parse_number_table(text, origin);
  const bool unit_given = unit != SpectralUnit::kDetect;
  std::vector<Spectrum> curves;
  bool assumed_nm = false;
  for (const CurveColumns& columns : find_curves(table, unit_given, origin)) {
    const std::vector<CurveSample> samples = samples_of(table, columns, origin);
    SpectralUnit axis_unit = unit_given ? unit : columns.unit;
    if (axis_unit == SpectralUnit::kDetect) {
      axis_unit = unit_by_range(samples, origin);
      assumed_nm |= axis_unit == SpectralUnit::kNanometre;
    }
    curves.push_back(ordered_curve(samples, axis_unit, origin));
    curves.back().names = {columns.name};
  }
  if (assumed_nm) {
    spdlog::warn("{}: the axis has no unit and is read as nm; if it is THz, say so in its heading",
                 origin);
  }
  return merge_curves(curves, origin);
}

Spectrum read_spectrum(const std::filesystem::path& file, SpectralUnit unit) {
  return parse_spectrum(read_text(file), file.string(), unit);
}

}  // namespace metarig::io
