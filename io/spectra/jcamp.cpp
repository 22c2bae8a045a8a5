#include "io/spectra/jcamp.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "io/error.h"
#include "io/spectra/heading_words.h"
#include "io/spectra/jcamp_numbers.h"
#include "io/spectra/spectral_unit.h"
#include "io/text/text.h"
#include "io/text/written_number.h"

namespace metarig::io {
namespace {

constexpr double kMaxJcampValues = 2'000'000;
constexpr std::size_t kMaxJcampBlocks = 256;

struct JcampBlock {
  int line = 0;
  // By label, in lower case and without the spaces and punctuation that the standard ignores.
  std::map<std::string, std::string_view> records;
  std::string_view form;  // of its table, such as "(X++(Y..Y))"
  JcampTable table;

  std::string text(const std::string& label) const {
    const auto found = records.find(label);
    return found == records.end() ? "" : std::string(found->second);
  }
};

std::string jcamp_label(std::string_view written) {
  std::string label = lower_case(written);
  std::erase_if(label, [](char letter) {
    return std::string_view(" \t-_/").find(letter) != std::string_view::npos;
  });
  return label;
}

// Those that have a table. Each ##TITLE starts one, also inside a block that links others.
std::vector<JcampBlock> jcamp_blocks(std::string_view text, const std::string& origin) {
  std::vector<JcampBlock> blocks(1);
  bool in_table = false;
  for (int number = 1; !text.empty(); ++number) {
    std::string_view line = take_line(text);
    line = trim(line.substr(0, line.find("$$")));
    const std::size_t equals = line.find('=');
    if (!line.starts_with("##") || equals == std::string_view::npos) {
      if (in_table && !line.empty()) blocks.back().table.lines.push_back({number, line});
      continue;
    }
    const std::string label = jcamp_label(line.substr(2, equals - 2));
    const std::string_view value = trim(line.substr(equals + 1));
    in_table = label == "xydata" || label == "xypoints";
    if ((label == "title" || in_table) && !blocks.back().form.empty()) blocks.emplace_back();
    if (label == "title") blocks.back() = {.line = number};
    if (blocks.size() > kMaxJcampBlocks) {
      throw InputError("{}: has more than the limit of {} blocks", origin, kMaxJcampBlocks);
    }
    blocks.back().records[label] = value;
    if (in_table) blocks.back().form = value.empty() ? "(XY..XY)" : value;
  }
  std::erase_if(blocks, [](const JcampBlock& block) { return block.form.empty(); });
  return blocks;
}

double jcamp_number(const JcampBlock& block, const std::string& label,
                    std::optional<double> fallback, const std::string& origin) {
  const std::string text = block.text(label);
  if (text.empty() && fallback) return *fallback;
  const auto value = parse_written_number(text, text.find(',') == std::string::npos ? '.' : ',');
  if (value) return *value;
  std::string shown = label;
  for (char& letter : shown) letter = static_cast<char>(letter - 'a' + 'A');
  throw InputError("{}:{}: this block needs a number in ##{}", origin, block.line, shown);
}

// `room` counts down the values that the file may still hold.
WrittenCurve jcamp_curve(JcampBlock block, double& room, const std::string& origin) {
  const auto number = [&](const char* label, std::optional<double> fallback = {}) {
    return jcamp_number(block, label, fallback, origin);
  };
  const std::string y_units = block.text("yunits");
  WrittenCurve curve{.name = block.text("title"),
                     .caption = y_units == "A" ? "absorbance" : y_units,
                     .unit = unit_in(block.text("xunits"))};
  block.table.decimal_commas =
      (block.text("firstx") + block.text("firsty")).find(',') != std::string::npos;
  const bool evenly_spaced = block.form.find("++") != std::string_view::npos;
  const double count = evenly_spaced ? number("npoints") : number("npoints", 0);
  room -= count;
  if (count < 0 || room < 0) {
    throw InputError("{}: ##NPOINTS must add up to no more than {}", origin, kMaxJcampValues);
  }
  curve.samples = evenly_spaced
                      ? jcamp_ordinates(block.table, static_cast<std::size_t>(count), origin)
                      : jcamp_pairs(block.table, origin);
  if (static_cast<double>(curve.samples.size()) < count) {
    throw InputError(
        "{}:{}: this block has {} of the {} values that it announces; is it cut short?", origin,
        block.line, curve.samples.size(), count);
  }
  const double first = evenly_spaced ? number("firstx") : 0;
  const double step = evenly_spaced ? (number("lastx") - first) / std::max(count - 1, 1.0) : 0;
  const double x_factor = number("xfactor", 1);
  const double y_factor = number("yfactor", 1);
  for (int index = 0; WrittenCurve::Sample & sample : curve.samples) {
    sample.position = evenly_spaced ? first + step * index++ : sample.position * x_factor;
    sample.value *= y_factor;
    if (!std::isfinite(sample.position + sample.value)) {
      throw InputError("{}:{}: holds a number that is too large", origin, sample.line);
    }
  }
  return curve;
}

bool is_over_wavelength(const JcampBlock& block) {
  const std::string units = block.text("xunits");
  return unit_in(units) != SpectralUnit::kDetect ||
         !has_word(words_of(units), {"sec*", "min*", "z", "ppm", "pixel*", "channel*"});
}

}  // namespace

bool is_jcamp(std::string_view text) {
  const std::string start = lower_case(text.substr(0, 1 << 16));
  const auto has = [&](const char* part) { return start.find(part) != std::string::npos; };
  return has("##jcamp") || has("##xydata") || has("##xypoints");
}

std::vector<WrittenCurve> parse_jcamp(std::string_view text, const std::string& origin) {
  std::vector<WrittenCurve> curves;
  double room = kMaxJcampValues;
  for (const JcampBlock& block : jcamp_blocks(text, origin)) {
    if (is_over_wavelength(block)) {
      curves.push_back(jcamp_curve(block, room, origin));
    } else {
      spdlog::warn("{}:{}: this block is over {}, and is left out", origin, block.line,
                   block.text("xunits"));
    }
  }
  if (!curves.empty()) return curves;
  throw InputError(
      "{}: has no ##XYDATA or ##XYPOINTS over wavelength; peak tables and NTUPLES are not read",
      origin);
}

}  // namespace metarig::io
