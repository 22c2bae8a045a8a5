#include "io/toml_tree.h"

#include <toml++/toml.h>

#include <algorithm>
#include <sstream>

#include "io/error.h"
#include "io/text.h"

namespace metarig::io {
namespace {

constexpr std::uintmax_t kMaxTomlBytes = 1 << 20;
constexpr int kMaxTomlDepth = 32;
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
  while (number-- > 1) text.remove_prefix(text.find('\n') + 1);
  return trim(text.substr(0, text.find('\n'))).substr(0, 120);
}

std::string_view syntax_hint(std::string_view line) {
  if (line.find('\\') != std::string_view::npos) return " (write paths with / or in 'quotes')";
  if (line.find("\xE2\x80") != std::string_view::npos) return " (use plain quotes and hyphens)";
  if (line.find(',') != std::string_view::npos && line.find('[') == std::string_view::npos) {
    return " (decimals take a point, not a comma)";
  }
  return "";
}

// The parser recurses once for each part of a dotted key, with no limit of its own.
void reject_endless_keys(std::string_view text, const std::string& origin) {
  constexpr int kMaxDotsInKey = 256;
  int dots = 0;
  for (const char letter : text) {
    dots = letter == '\n' || letter == ',' || letter == '=' ? 0 : dots + (letter == '.' ? 1 : 0);
    if (dots > kMaxDotsInKey)
      throw InputError("{}: nested more than {} deep", origin, kMaxTomlDepth);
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
    if (!name.is_string()) {
      throw InputError("{}: include must list file names", own.places["/include"].label);
    }
    merged.overlay(load_with_includes(file.parent_path() / name.get<std::string>(), files_read));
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
  reject_endless_keys(text, origin);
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
