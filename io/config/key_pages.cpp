#include "io/config/key_pages.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <map>
#include <sstream>

namespace metarig::io {
namespace {

// In the order of KeyType.
constexpr std::array kKeyTypeNames = {"table", "tables",  "number", "integer", "boolean", "text",
                                      "path",  "numbers", "texts",  "matrix",  "any"};

constexpr std::string_view kKeyPageOpening = R"(# Keys

This page lists every key that metarig reads, with the values that it allows and its default. The
command `metarig keys` prints the same facts for the keys that start with a word of your choice:

    metarig keys camera.bin

A key stands in a TOML file, under the name of its table. To change it for one command, join the two
names with a dot, as in `--set camera.binning=2`. A file may start with `include = ["other.toml"]`,
which lays it over that other file. A path counts from the folder of the file that holds it.

The end of a key's name gives its unit: `_px` is pixels, `_um` is micrometres, `_e` is electrons and
`_dn` is the camera's counts. RMS means the root of the mean square.

`scripts/write_keys` makes this page from the code that reads the keys, so change the words there.
)";

std::string wrapped_words(const std::string& text, std::size_t indent, std::size_t width) {
  std::string lines;
  std::string line;
  std::istringstream words(text);
  for (std::string word; words >> word;) {
    if (!line.empty() && line.size() + 1 + word.size() > width) {
      lines += line + '\n';
      line.clear();
    }
    line += (line.empty() ? std::string(indent, ' ') : " ") + word;
  }
  return lines + line + '\n';
}

// Tables that lie deeper are rows of the section that holds them.
bool opens_section(const KeyEntry& entry) {
  const KeyType type = entry.declared.type;
  return (type == KeyType::kTable || type == KeyType::kTables) &&
         std::ranges::count(entry.key, '.') < 2;
}

std::string bracketed(const KeyEntry& table) {
  return table.declared.type == KeyType::kTables ? "[[" + table.key + "]]" : "[" + table.key + "]";
}

struct KeySection {
  std::string heading;
  // Keys that differ in nothing but their names share a row: the other cells, and the names.
  std::vector<std::pair<std::string, std::vector<std::string>>> rows;

  void add(const std::string& name, const KeyEntry& entry) {
    const std::string cells =
        fmt::format("{} | {} | {}", entry.declared.help, entry.values, entry.default_text);
    auto row = std::ranges::find_if(rows, [&](const auto& one) { return one.first == cells; });
    if (row == rows.end()) row = rows.emplace(row, cells, std::vector<std::string>());
    row->second.push_back(name);
  }

  std::string markdown() const {
    std::string text = heading;
    if (!rows.empty()) text += "\n| Key | Meaning | Values | Default |\n|---|---|---|---|\n";
    for (const auto& [cells, names] : rows) {
      text += fmt::format("| `{}` | {} |\n", fmt::join(names, "`, `"), cells);
    }
    return text;
  }
};

std::string chapter_as_markdown(const KeyChapter& chapter) {
  constexpr std::size_t kPageWidth = 100;
  // By the start that their keys share.
  std::map<std::string, KeySection> sections;
  sections[""].heading = chapter.introduction.empty()
                             ? fmt::format("\n### {}\n", chapter.title)
                             : fmt::format("\n## {}\n\n{}", chapter.title,
                                           wrapped_words(chapter.introduction, 0, kPageWidth));
  for (const KeyEntry& entry : chapter.entries) {
    if (opens_section(entry)) {
      sections[entry.key + "."].heading = fmt::format(
          "\n### `{}`\n\n{}", bracketed(entry), wrapped_words(entry.declared.help, 0, kPageWidth));
      continue;
    }
    const auto own = std::find_if(sections.rbegin(), sections.rend(), [&](const auto& section) {
      return entry.key.starts_with(section.first);
    });
    own->second.add(entry.key.substr(own->first.size()), entry);
  }
  std::string text;
  for (const auto& section : sections) text += section.second.markdown();
  return text;
}

}  // namespace

Json keys_as_json(const KeyReference& reference) {
  Json keys = Json::array();
  for (const KeyChapter& chapter : reference) {
    for (const KeyEntry& entry : chapter.entries) {
      const KeyDeclaration& declared = entry.declared;
      Json& key = keys.emplace_back(Json::object());
      key["source"] = chapter.source;
      key["key"] = entry.key;
      key["type"] = kKeyTypeNames.at(static_cast<std::size_t>(declared.type));
      key["help"] = declared.help;
      key["required"] = declared.required;
      key["values_text"] = entry.values;
      key["default_text"] = entry.default_text;
      if (!declared.fallback.is_null()) key["default"] = declared.fallback;
      if (declared.range.min > Range().min) key["minimum"] = declared.range.min;
      if (declared.range.max < Range().max) key["maximum"] = declared.range.max;
      if (!declared.choices.empty()) key["choices"] = declared.choices;
    }
  }
  return {{"keys", keys}};
}

std::string keys_as_text(const KeyReference& reference) {
  constexpr std::size_t kIndent = 6;
  constexpr std::size_t kTerminalWidth = 80;
  std::string text;
  for (const KeyChapter& chapter : reference) {
    text += fmt::format("{}{}\n", text.empty() ? "" : "\n", chapter.title);
    for (const KeyEntry& entry : chapter.entries) {
      const bool section = opens_section(entry);
      text += fmt::format("\n  {}\n", section ? bracketed(entry) : entry.key);
      text += wrapped_words(entry.declared.help, kIndent, kTerminalWidth);
      if (section) continue;
      text += wrapped_words("Values: " + entry.values, kIndent, kTerminalWidth);
      text += wrapped_words("Default: " + entry.default_text, kIndent, kTerminalWidth);
    }
  }
  std::erase(text, '`');
  return text;
}

std::string keys_as_markdown(const KeyReference& reference) {
  std::string page(kKeyPageOpening);
  for (const KeyChapter& chapter : reference) page += chapter_as_markdown(chapter);
  return page;
}

}  // namespace metarig::io
