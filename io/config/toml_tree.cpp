#include "io/config/toml_tree.h"

#include <toml++/toml.h>

#include <algorithm>
#include <sstream>

#include "io/config/written_path.h"
#include "io/error.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

constexpr std::uintmax_t kMaxTomlBytes = 1 << 20;
constexpr int kMaxTomlDepth = 32;
// Each value is filed under its whole key, so a long one would be copied for every key below it.
constexpr std::size_t kMaxKeyBytes = 256;
constexpr int kMaxIncludedFiles = 32;

struct TomlConverter {
  const std::string& origin;
  const std::filesystem::path& folder;
  bool has_lines;
  TomlTree& tree;

  Json convert(const toml::node& node, const std::string& pointer) const {
    const auto label = has_lines ? fmt::format("{}:{}", origin, node.source().begin.line) : origin;
    if (std::ranges::count(pointer, '/') > kMaxTomlDepth) {
      throw InputError("{}: nested more than {} deep", label, kMaxTomlDepth);
    }
    if (pointer.size() > 1 + kMaxKeyBytes) {
      throw InputError("{}: with its tables' names, a key is longer than the limit of {} bytes",
                       label, kMaxKeyBytes);
    }
    if (const auto* table = node.as_table()) {
      Json object = Json::object();
      for (const auto& [key, value] : *table) {
        const std::string child = child_pointer(pointer, key.str());
        object[std::string(key.str())] = convert(value, child);
        tree.places[child] = {
            has_lines ? fmt::format("{}:{}", origin, key.source().begin.line) : origin, folder};
      }
      return object;
    }
    if (const auto* array = node.as_array()) {
      Json list = Json::array();
      for (const auto& item : *array) {
        list.push_back(convert(item, child_pointer(pointer, std::to_string(list.size()))));
      }
      return list;
    }
    if (const auto* value = node.as_integer()) return value->get();
    if (const auto* value = node.as_floating_point()) return value->get();
    if (const auto* value = node.as_boolean()) return value->get();
    if (const auto* value = node.as_string()) return value->get();
    std::ostringstream date;
    node.visit([&](const auto& value) { date << value; });
    return date.str();
  }
};

std::string_view line_of(std::string_view text, std::size_t number) {
  while (number-- > 1) take_line(text);
  return trim(take_line(text)).substr(0, 120);
}

std::string_view syntax_hint(std::string_view line) {
  if (line.find('\\') != std::string_view::npos) return " (write paths with / or in 'quotes')";
  if (line.find("\xE2\x80") != std::string_view::npos) return " (use plain quotes and hyphens)";
  if (line.find("\u00A0") != std::string_view::npos) return " (replace the no-break space)";
  if (line.find(',') != std::string_view::npos && line.find('[') == std::string_view::npos) {
    return " (decimals take a point, not a comma)";
  }
  return "";
}

// Removes the string that `text` starts with.
void skip_string(std::string_view& text) {
  const char quote = text.front();
  const std::string mark(text.starts_with(std::string(3, quote)) ? 3 : 1, quote);
  text.remove_prefix(mark.size());
  while (!text.empty() && !text.starts_with(mark)) {
    text.remove_prefix(quote == '"' && text.front() == '\\' && text.size() > 1 ? 2 : 1);
  }
  // A string of several lines may end in quotes of its own.
  text.remove_prefix(std::min(text.size(), mark.size() == 1 ? 1 : text.find_first_not_of(quote)));
}

// The parser recurses once for each part of a dotted key, with no limit of its own.
void reject_endless_nesting(std::string_view text, const std::string& origin) {
  int dots = 0;
  int brackets = 0;
  while (!text.empty()) {
    const char letter = text.front();
    if (letter == '"' || letter == '\'') {
      skip_string(text);
      continue;
    }
    text.remove_prefix(letter == '#' ? std::min(text.size(), text.find('\n')) : 1);
    if (letter == '\n' || letter == ',' || letter == '=') dots = 0;
    if (letter == '.') ++dots;
    if (letter == '[' || letter == '{') ++brackets;
    if (letter == ']' || letter == '}') --brackets;
    if (std::max(dots, brackets) > kMaxTomlDepth) {
      throw InputError("{}: nested more than {} deep", origin, kMaxTomlDepth);
    }
  }
}

TomlTree load_with_includes(const std::filesystem::path& file, int& files_read) {
  if (++files_read > kMaxIncludedFiles) {
    throw InputError("{}: more than {} files are included; does one include itself?", file.string(),
                     kMaxIncludedFiles);
  }
  TomlTree own = parse_toml(read_text(file, kMaxTomlBytes), file.string(),
                            std::filesystem::absolute(file).parent_path());
  Json includes = own.values.value("include", Json::array());
  own.values.erase("include");
  TomlTree merged;
  for (const Json& name : includes) {
    const std::string& label = own.places["/include"].label;
    if (!name.is_string()) throw InputError("{}: include must list file names", label);
    if (const auto fault = written_path_fault(name.get<std::string>()); !fault.empty()) {
      throw InputError("{}: include {}: {}", label, to_text(name), fault);
    }
    const auto included = file.parent_path() / written_path(name.get<std::string>());
    if (std::error_code error; !exists(included, error)) {
      throw InputError("{}: include {}: there is no {}", label, to_text(name), included.string());
    }
    merged.overlay(load_with_includes(included, files_read));
  }
  merged.overlay(own);
  return merged;
}

}  // namespace

void TomlTree::overlay(const TomlTree& upper) {
  values.merge_patch(upper.values);
  for (const auto& [pointer, place] : upper.places) places[pointer] = place;
}

std::string child_pointer(const std::string& parent, std::string_view key) {
  return parent + (Json::json_pointer() / std::string(key)).to_string();
}

TomlTree parse_toml(std::string_view text, const std::string& origin,
                    const std::filesystem::path& folder) {
  reject_endless_nesting(text, origin);
  const bool has_lines = !folder.empty() || text.find('\n') != std::string_view::npos;
  try {
    TomlTree tree;
    tree.values = TomlConverter{origin, folder, has_lines, tree}.convert(toml::parse(text), "");
    return tree;
  } catch (const toml::parse_error& error) {
    const auto number = error.source().begin.line;
    const std::string_view line = line_of(text, number);
    throw InputError("{}{}: not valid TOML: {}, in `{}`{}", origin,
                     has_lines ? fmt::format(":{}", number) : "", error.description(), line,
                     syntax_hint(line));
  }
}

TomlTree load_toml(const std::filesystem::path& file) {
  int files_read = 0;
  return load_with_includes(file, files_read);
}

}  // namespace metarig::io
