#include "io/config/key_words.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <set>
#include <span>
#include <stdexcept>

namespace metarig::io {
namespace {

// As a file could have it: 1e-6, and not 1e-06.
std::string number_as_typed(double number) {
  if (!std::isfinite(number)) return "none";
  std::string text = fmt::format("{:.7g}", number);
  const std::size_t exponent = text.find('e');
  if (exponent == std::string::npos) return text;
  return fmt::format("{}e{}", text.substr(0, exponent), std::stoi(text.substr(exponent + 1)));
}

std::string value_as_typed(const Json& value) {
  if (value.is_string() ? value.get<std::string>().empty() : value.empty()) return "none";
  if (value.is_number()) return number_as_typed(value.get<double>());
  if (!value.is_array()) return to_text(value);
  std::vector<std::string> items;
  for (const Json& item : value) items.push_back(value_as_typed(item));
  return fmt::format("[{}]", fmt::join(items, ", "));
}

std::string one_or_another(const std::vector<std::string>& words) {
  if (words.size() == 1) return words.front();
  return fmt::format("{} or {}", fmt::join(std::span(words).first(words.size() - 1), ", "),
                     words.back());
}

std::string range_in_words(Range range) {
  const bool has_min = range.min > Range().min;
  const bool has_max = range.max < Range().max;
  const std::string min = number_as_typed(range.min);
  const std::string max = number_as_typed(range.max);
  if (has_min && has_max) return fmt::format(" from {} to {}", min, max);
  if (has_min) return fmt::format(" from {} up", min);
  return has_max ? " up to " + max : "";
}

// Each of `ends` is a number or a list of them. Anything but the ends of one range may be a
// simulated bench's truth, and is not shown.
std::string draw_in_words(const std::vector<Json>& ends) {
  std::set<double> values;
  std::set<double> sizes;
  for (const Json& end : ends) {
    for (const Json& item : end) {
      if (!item.is_number()) return "drawn";
      values.insert(item.get<double>());
      sizes.insert(std::abs(item.get<double>()));
    }
  }
  if (sizes.size() > 2) return "drawn";
  if (values.size() == 2) return "drawn" + range_in_words({*values.begin(), *values.rbegin()});
  return fmt::format("drawn{} either way", range_in_words({*sizes.begin(), *sizes.rbegin()}));
}

// Adds `item` to the group of that name, and keeps the order in which groups and items first came.
template <typename Item>
void add_to_group(std::vector<std::pair<std::string, std::vector<Item>>>& groups,
                  const std::string& name, const Item& item) {
  auto group = std::ranges::find_if(groups, [&](const auto& one) { return one.first == name; });
  if (group == groups.end()) group = groups.emplace(group, name, std::vector<Item>());
  if (std::ranges::count(group->second, item) == 0) group->second.push_back(item);
}

}  // namespace

std::string values_in_words(const KeyDeclaration& declared) {
  if (!declared.choices.empty()) {
    std::vector<std::string> quoted;
    quoted.reserve(declared.choices.size());
    for (const std::string& choice : declared.choices) quoted.push_back(to_text(choice));
    return one_or_another(quoted);
  }
  const std::string range = range_in_words(declared.range);
  switch (declared.type) {
    case KeyType::kTable:
      return "a table";
    case KeyType::kTables:
      return "a list of tables";
    case KeyType::kNumber:
      return "a number" + range;
    case KeyType::kInteger:
      return "a whole number" + range;
    case KeyType::kFlag:
      return "true or false";
    case KeyType::kText:
      return "text";
    case KeyType::kPath:
      return "a path";
    case KeyType::kTexts:
      return "a list of texts";
    case KeyType::kNumbers:
      return declared.fallback.empty()
                 ? "a list of numbers" + range
                 : fmt::format("a list of {} numbers{}", declared.fallback.size(), range);
    case KeyType::kMatrix:
      return fmt::format("{} rows of {} numbers{}", declared.rows, declared.columns, range);
    case KeyType::kAny:
      break;
  }
  return "any value";
}

std::string defaults_in_words(const std::string& key, const std::vector<CaseDefault>& defaults) {
  std::vector<std::pair<std::string, std::vector<Json>>> by_case;
  for (const auto& [when, fallback] : defaults) add_to_group(by_case, when, fallback);
  std::vector<std::pair<std::string, std::vector<std::string>>> by_words;
  for (const auto& [when, seen] : by_case) {
    if (seen.size() > 1 && when.empty()) {
      throw std::logic_error(fmt::format("a case changes the default of {} but has no name", key));
    }
    add_to_group(by_words, seen.size() == 1 ? value_as_typed(seen[0]) : draw_in_words(seen), when);
  }
  std::vector<std::string> parts;
  for (const auto& [words, cases] : by_words) {
    const bool usual = by_words.size() == 1 || std::ranges::count(cases, std::string()) > 0;
    parts.push_back(usual ? words : fmt::format("{} with {}", words, one_or_another(cases)));
  }
  return fmt::to_string(fmt::join(parts, "; "));
}

}  // namespace metarig::io
