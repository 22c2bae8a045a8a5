#include "io/spectra/cgats.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

#include "io/error.h"
#include "io/spectra/heading_words.h"
#include "io/text/text.h"
#include "io/text/written_number.h"

namespace metarig::io {
namespace {

struct CgatsWord {
  int line = 0;
  std::string_view text;
};

struct CgatsTable {
  std::map<std::string_view, std::string_view> keywords;
  std::vector<CgatsWord> fields;
  std::vector<CgatsWord> data;  // set after set, on however many lines

  std::string_view text(std::string_view keyword) const {
    const auto found = keywords.find(keyword);
    return found == keywords.end() ? "" : found->second;
  }
};

std::optional<double> cgats_number(std::string_view text) {
  return parse_written_number(text, text.find(',') == std::string_view::npos ? '.' : ',');
}

std::vector<CgatsWord> cgats_words(std::string_view text, int line) {
  std::vector<CgatsWord> words;
  for (text = trim(text); !text.empty() && text[0] != '#'; text = trim(text)) {
    const bool quoted = text[0] == '"';
    text.remove_prefix(quoted ? 1 : 0);
    const std::size_t end = std::min(text.find_first_of(quoted ? "\"" : " \t"), text.size());
    words.push_back({line, text.substr(0, end)});
    text.remove_prefix(std::min(end + 1, text.size()));
  }
  return words;
}

CgatsTable cgats_table(std::string_view text, const std::string& origin) {
  constexpr std::size_t kMaxCgatsCells = 2'000'000;
  CgatsTable table;
  std::vector<CgatsWord>* section = nullptr;
  for (int line = 1; !text.empty(); ++line) {
    const std::vector<CgatsWord> words = cgats_words(take_line(text), line);
    if (section == nullptr && words.size() >= 2) table.keywords[words[0].text] = words[1].text;
    for (const CgatsWord& word : words) {
      if (word.text == "END_DATA") return table;
      if (word.text == "END_DATA_FORMAT") {
        section = nullptr;
      } else if (word.text == "BEGIN_DATA_FORMAT" || word.text == "BEGIN_DATA") {
        section = word.text == "BEGIN_DATA" ? &table.data : &table.fields;
      } else if (section != nullptr) {
        section->push_back(word);
      }
    }
    if (table.fields.size() + table.data.size() > kMaxCgatsCells) {
      throw InputError("{}: has more than the limit of {} cells", origin, kMaxCgatsCells);
    }
  }
  throw InputError("{}: END_DATA is missing; is the file cut short?", origin);
}

// By the index of their field, such as SPEC_380, SPECTRAL_NM380 or nm380.
std::map<std::size_t, double> cgats_wavelengths(const CgatsTable& table) {
  std::map<std::size_t, double> wavelengths;
  for (std::size_t i = 0; i < table.fields.size(); ++i) {
    const std::string_view field = table.fields[i].text;
    const std::size_t digits = std::min(field.find_first_of("0123456789"), field.size());
    const auto nm = cgats_number(field.substr(digits));
    if (nm && *nm >= 100 && has_word(words_of(field), {"spec*", "nm", "r"})) wavelengths[i] = *nm;
  }
  // Argyll rounds the names to whole nanometres, also where its bands are 3⅓ apart.
  const auto first = cgats_number(table.text("SPECTRAL_START_NM"));
  const auto last = cgats_number(table.text("SPECTRAL_END_NM"));
  if (!first || !last || wavelengths.size() < 2) return wavelengths;
  const double step = (*last - *first) / static_cast<double>(wavelengths.size() - 1);
  for (int band = 0; auto& [field, nm] : wavelengths) {
    const double exact = *first + step * band++;
    if (std::abs(exact - nm) < 1) nm = exact;
  }
  return wavelengths;
}

}  // namespace

bool is_cgats(std::string_view text) {
  return text.find("BEGIN_DATA_FORMAT") != std::string_view::npos;
}

std::vector<WrittenCurve> parse_cgats(std::string_view text, const std::string& origin) {
  const CgatsTable table = cgats_table(text, origin);
  const std::map<std::size_t, double> wavelengths = cgats_wavelengths(table);
  if (wavelengths.empty()) {
    throw InputError("{}: holds no spectra: it has no fields such as SPEC_380", origin);
  }
  const std::size_t width = table.fields.size();
  if (table.data.empty() || table.data.size() % width != 0) {
    throw InputError("{}: its {} values do not fill sets of {} fields", origin, table.data.size(),
                     width);
  }
  std::string caption(table.text("MEAS_TYPE"));
  if (cgats_number(table.text("SPECTRAL_NORM")) == 100) caption += " %";
  const std::size_t name_field =
      std::ranges::find(table.fields, "SAMPLE_NAME", &CgatsWord::text) - table.fields.begin();

  std::vector<WrittenCurve> curves;
  for (std::size_t start = 0; start < table.data.size(); start += width) {
    WrittenCurve curve{.caption = caption, .unit = SpectralUnit::kNanometre};
    if (name_field < width) curve.name = table.data[start + name_field].text;
    for (const auto& [field, nm] : wavelengths) {
      const CgatsWord& cell = table.data[start + field];
      const auto value = cgats_number(cell.text);
      if (!value) {
        throw InputError("{}:{}: '{}' under {} is not a number", origin, cell.line,
                         cell.text.substr(0, 40), table.fields[field].text);
      }
      curve.samples.push_back({cell.line, nm, *value});
    }
    curves.push_back(std::move(curve));
  }
  return curves;
}

}  // namespace metarig::io
