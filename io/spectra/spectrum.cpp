#include "io/spectra/spectrum.h"

#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>

#include "io/error.h"
#include "io/spectra/cgats.h"
#include "io/spectra/jcamp.h"
#include "io/spectra/spectrum_columns.h"
#include "io/spectra/spectrum_merge.h"
#include "io/spectra/workbook.h"
#include "io/storage/files.h"
#include "io/storage/zip.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

// A curve need not span the whole axis. But one empty cell at an end is more likely damage.
WrittenCurve table_curve(const NumberTable& table, const CurveColumns& columns,
                         const std::string& origin) {
  const auto has_value = [&](const NumberTable::Row& row) {
    return row.cells[columns.values].has_value();
  };
  auto first = std::ranges::find_if(table.rows, has_value);
  auto end = std::find_if(table.rows.rbegin(), table.rows.rend(), has_value).base();
  if (first - table.rows.begin() == 1) first = table.rows.begin();
  if (table.rows.end() - end == 1) end = table.rows.end();
  const auto is_cut = [&](const NumberTable::Row& row) {
    return row.cells[columns.axis] && !has_value(row);
  };
  if (std::ranges::count_if(table.rows, is_cut) > 1) {
    spdlog::warn("{}: column {} has numbers only from line {} to {}, and is zero beyond them",
                 origin, columns.values + 1, first->line, end[-1].line);
  }

  WrittenCurve curve{columns.name, columns.caption, columns.unit};
  for (auto row = table.rows.begin(); row != table.rows.end(); ++row) {
    const auto& position = row->cells[columns.axis];
    const auto& value = row->cells[columns.values];
    if (position && value) {
      curve.samples.push_back({row->line, *position, *value});
    } else if (value || (position && row >= first && row < end)) {
      throw InputError("{}:{}: column {} is empty; fill it in or remove the row", origin, row->line,
                       (position ? columns.values : columns.axis) + 1);
    }
  }
  return curve;
}

std::vector<WrittenCurve> table_curves(std::string_view text, bool unit_given,
                                       const std::string& origin) {
  const NumberTable table = parse_number_table(text, origin);
  const std::vector<CurveColumns> found = find_curves(table, unit_given, origin);
  std::vector<WrittenCurve> curves;
  curves.reserve(found.size());
  for (const CurveColumns& columns : found) curves.push_back(table_curve(table, columns, origin));
  return curves;
}

// The curves of every sheet that has any. With several such sheets, their names lead the curves'.
Spectrum workbook_spectrum(const std::vector<Worksheet>& sheets, SpectralUnit unit,
                           const std::string& origin) {
  std::vector<Spectrum> found;
  std::vector<std::string> sheet_names;
  std::vector<std::string> refusals;
  for (const Worksheet& sheet : sheets) {
    if (sheet.cells.empty()) continue;
    try {
      found.push_back(
          parse_spectrum(sheet.to_text(), fmt::format("{} ({})", origin, sheet.name), unit));
      sheet_names.push_back(sheet.name);
    } catch (const InputError& refusal) {
      refusals.emplace_back(refusal.what());
    }
  }
  if (found.empty() && refusals.empty()) throw InputError("{}: all its sheets are empty", origin);
  if (found.empty()) throw InputError("{}", fmt::join(refusals, "\n"));
  for (const std::string& refusal : refusals) spdlog::warn("a sheet is left out: {}", refusal);
  if (found.size() == 1) return found[0];

  std::vector<Spectrum> curves;
  for (std::size_t sheet = 0; sheet < found.size(); ++sheet) {
    const Spectrum& all = found[sheet];
    for (std::size_t column = 0; column < all.values.size(); ++column) {
      curves.push_back({all.wavelength_nm,
                        {all.values[column]},
                        {fmt::format("{}: {}", sheet_names[sheet], all.names[column])},
                        {all.captions[column]}});
    }
  }
  return merge_curves(curves, origin);
}

}  // namespace

double Spectrum::at(int column, double nm) const {
  const auto above = std::ranges::lower_bound(wavelength_nm, nm);
  if (above == wavelength_nm.end()) return 0;
  const auto value = values[column].begin() + (above - wavelength_nm.begin());
  if (*above == nm) return *value;
  if (above == wavelength_nm.begin()) return 0;
  return std::lerp(value[-1], value[0], (nm - above[-1]) / (above[0] - above[-1]));
}

Spectrum parse_spectrum(std::string_view text, const std::string& origin, SpectralUnit unit) {
  if (is_jcamp(text)) return to_spectrum(parse_jcamp(text, origin), unit, origin);
  if (is_cgats(text)) return to_spectrum(parse_cgats(text, origin), unit, origin);
  return to_spectrum(table_curves(text, unit != SpectralUnit::kDetect, origin), unit, origin);
}

Spectrum read_spectrum(const std::filesystem::path& file, SpectralUnit unit) {
  const std::string origin = file.string();
  const std::string bytes = read_file(file, kMaxTextBytes);
  if (is_zip(bytes)) return workbook_spectrum(parse_xlsx(bytes, origin), unit, origin);
  if (is_xls(bytes)) return workbook_spectrum(read_xls(file), unit, origin);
  return parse_spectrum(decode_text(bytes), origin, unit);
}

}  // namespace metarig::io
