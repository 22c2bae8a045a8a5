#include "io/config/config.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "io/config/key_listener.h"
#include "io/config/settings_read.h"
#include "io/config/toml_tree.h"
#include "io/config/written_path.h"
#include "io/error.h"
#include "io/text/spelling.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

std::string dotted(std::string pointer) {
  std::ranges::replace(pointer, '/', '.');
  return pointer.substr(1);
}

std::string_view last_part(std::string_view pointer) {
  return pointer.substr(pointer.rfind('/') + 1);
}

// The right name in the wrong table counts as a near miss.
std::size_t key_distance(const std::string& written, const std::string& known) {
  constexpr std::size_t kWrongTable = 3;
  return std::min(edit_distance(written, known),
                  kWrongTable + edit_distance(last_part(written), last_part(known)));
}

double seconds_per_unit(std::string_view key) {
  if (key.ends_with("_us")) return 1e-6;
  if (key.ends_with("_ms")) return 1e-3;
  if (key.ends_with("_s")) return 1;
  throw std::logic_error(fmt::format("the key {} names no unit of time", key));
}

SettingsRead::Setting* note_reading(const std::string& pointer) {
  return SettingsRead::note(dotted(pointer));
}

template <typename Value>
void note_fallback(const std::string& pointer, const Value& fallback) {
  if (auto* setting = note_reading(pointer)) setting->fallback = fallback;
}

void declare_key(const void* document, const std::string& pointer, KeyDeclaration declaration) {
  if (auto* listener = KeyListener::current()) {
    listener->declare(document, pointer, std::move(declaration));
  }
}

KeyDeclaration declared_as(KeyType type, Help help, Range range = {}) {
  KeyDeclaration declaration;
  declaration.type = type;
  declaration.help = help;
  declaration.range = range;
  return declaration;
}

// Without a fallback, the key is required.
template <typename Value>
KeyDeclaration with_fallback(KeyDeclaration declaration, const std::optional<Value>& fallback) {
  declaration.required = !fallback;
  if (fallback) declaration.fallback = *fallback;
  return declaration;
}

}  // namespace

struct Config::Document {
  std::string origin;
  TomlTree tree;
  std::set<std::string> known;   // pointers asked for
  std::set<std::string> opened;  // pointers of tables whose keys are read one by one

  const Json* at(const std::string& pointer) const {
    const Json::json_pointer parsed(pointer);
    return tree.values.contains(parsed) ? &tree.values.at(parsed) : nullptr;
  }

  TomlTree::Place place_of(const std::string& pointer) const {
    const auto found = tree.places.find(pointer);
    return found == tree.places.end() ? TomlTree::Place{origin, {}} : found->second;
  }
};

Config::Config() : Config(std::make_shared<Document>(), "") {}

Config::Config(std::shared_ptr<Document> document, std::string pointer)
    : document_(std::move(document)), pointer_(std::move(pointer)) {}

Config Config::load(const std::filesystem::path& file) {
  return {std::make_shared<Document>(Document{file.string(), load_toml(file)}), ""};
}

Config Config::parse(std::string_view toml, const std::string& origin) {
  return {std::make_shared<Document>(Document{origin, parse_toml(toml, origin)}), ""};
}

Config Config::from_json(const Json& object, const std::string& origin) {
  if (!object.is_object()) throw InputError("{}: must be an object of keys and values", origin);
  return {std::make_shared<Document>(Document{origin, {.values = object}}), ""};
}

void Config::set(std::string_view assignment) {
  const auto equals = assignment.find('=');
  if (equals == std::string_view::npos) {
    throw InputError("--set {}: write it as key=value", assignment);
  }
  TomlTree change;
  try {
    change = parse_toml(assignment, "--set");
  } catch (const InputError&) {
    // The shell has usually eaten a string's quotes.
    const std::string_view value = trim(assignment.substr(equals + 1));
    if (value.empty() || value.find_first_of("[{\"'") == 0) throw;
    change = parse_toml(
        fmt::format("{}={}", assignment.substr(0, equals), to_text(std::string(value))), "--set");
  }
  document_->tree.overlay(change);
}

void Config::take_from(Config& other, std::string_view key) {
  const std::string pointer = child_pointer("", key);
  const Json* value = other.document_->at(pointer);
  if (value == nullptr) return;
  TomlTree part;
  part.values[std::string(key)] = *value;
  for (const auto& [name, place] : other.document_->tree.places) {
    if (name == pointer || name.starts_with(pointer + "/")) part.places[name] = place;
  }
  document_->tree.overlay(part);
  other.document_->tree.values.erase(std::string(key));
}

std::string Config::pointer_to(std::string_view key) const { return child_pointer(pointer_, key); }

const Json* Config::find(std::string_view key, bool required) const {
  const std::string pointer = pointer_to(key);
  document_->known.insert(pointer);
  const Json* value = document_->at(pointer);
  if (auto* setting = note_reading(pointer); setting != nullptr && value != nullptr) {
    setting->value = value->is_object() ? Json::object() : *value;
  }
  if (value != nullptr || !required) return value;
  for (const std::string& written : keys()) {
    if (!document_->known.contains(pointer_to(written)) && edit_distance(written, key) <= 2) {
      reject(written, fmt::format("unknown key; did you mean {}?", dotted(pointer)));
    }
  }
  reject(key, "is required");
}

bool Config::has(std::string_view key) const {
  if (auto* setting = note_reading(pointer_to(key))) setting->presence_asked = true;
  KeyListener* listener = KeyListener::current();
  const bool claimed = listener != nullptr && listener->asks_for(document_.get(), pointer_to(key));
  return find(key) != nullptr || claimed;
}

Config Config::table(std::string_view key, Help help) const {
  declare_key(document_.get(), pointer_to(key), declared_as(KeyType::kTable, help));
  const Json* value = find(key);
  if (value != nullptr && !value->is_object()) reject(key, "must be a table");
  document_->opened.insert(pointer_to(key));
  return {document_, pointer_to(key)};
}

std::vector<Config> Config::tables(std::string_view key, Help help) const {
  declare_key(document_.get(), pointer_to(key), declared_as(KeyType::kTables, help));
  const Json* value = find(key);
  if (value == nullptr) return {};
  if (!value->is_array()) reject(key, "must be a list of tables");
  document_->opened.insert(pointer_to(key));
  const Config list(document_, pointer_to(key));
  std::vector<Config> items;
  for (const std::string& index : list.keys()) items.push_back(list.table(index));
  return items;
}

std::vector<std::string> Config::keys() const {
  std::vector<std::string> names;
  if (const Json* own = document_->at(pointer_)) {
    for (const auto& item : own->items()) names.push_back(item.key());
  }
  return names;
}

double Config::checked_number(std::string_view key, const Json& value, Range range) const {
  if (!value.is_number()) reject(key, "must be a number, with no quotes or unit");
  const auto number = value.get<double>();
  if (!std::isfinite(number)) reject(key, "must be finite");
  if (number < range.min) reject(key, fmt::format("must be at least {}", range.min));
  if (number > range.max) reject(key, fmt::format("must be at most {}", range.max));
  return number;
}

double Config::number(std::string_view key, std::optional<double> fallback, Range range,
                      Help help) const {
  declare_key(document_.get(), pointer_to(key),
              with_fallback(declared_as(KeyType::kNumber, help, range), fallback));
  const Json* value = find(key, !fallback);
  if (fallback) note_fallback(pointer_to(key), *fallback);
  return value == nullptr ? *fallback : checked_number(key, *value, range);
}

int Config::integer(std::string_view key, std::optional<int> fallback, Range range,
                    Help help) const {
  declare_key(document_.get(), pointer_to(key),
              with_fallback(declared_as(KeyType::kInteger, help, range), fallback));
  range.min = std::max<double>(range.min, std::numeric_limits<int>::min());
  range.max = std::min<double>(range.max, std::numeric_limits<int>::max());
  const double value = number(key, fallback, range);
  if (value != std::floor(value)) reject(key, "must be a whole number");
  return static_cast<int>(value);
}

std::uint64_t Config::seed(std::string_view key, std::uint64_t fallback, Help help) const {
  declare_key(document_.get(), pointer_to(key),
              with_fallback(declared_as(KeyType::kInteger, help, {0}), std::optional(fallback)));
  note_fallback(pointer_to(key), fallback);
  const Json* value = find(key);
  if (value == nullptr) return fallback;
  if (!value->is_number_integer() || *value < 0) reject(key, "must be a whole number from 0");
  return value->get<std::uint64_t>();
}

bool Config::flag(std::string_view key, bool fallback, Help help) const {
  declare_key(document_.get(), pointer_to(key),
              with_fallback(declared_as(KeyType::kFlag, help), std::optional(fallback)));
  note_fallback(pointer_to(key), fallback);
  const Json* value = find(key);
  if (value == nullptr) return fallback;
  if (!value->is_boolean()) reject(key, "must be true or false");
  return value->get<bool>();
}

std::string Config::text(std::string_view key, std::optional<std::string> fallback,
                         Help help) const {
  declare_key(document_.get(), pointer_to(key),
              with_fallback(declared_as(KeyType::kText, help), fallback));
  const Json* value = find(key, !fallback);
  if (fallback) note_fallback(pointer_to(key), *fallback);
  if (value == nullptr) return *fallback;
  if (!value->is_string()) reject(key, "must be text in quotes");
  return value->get<std::string>();
}

std::string Config::choice(std::string_view key, std::optional<std::string> fallback,
                           const std::vector<std::string>& choices, Help help) const {
  KeyDeclaration declaration = with_fallback(declared_as(KeyType::kText, help), fallback);
  declaration.choices = choices;
  declare_key(document_.get(), pointer_to(key), std::move(declaration));
  std::string chosen = text(key, std::move(fallback));
  if (find(key) != nullptr && std::ranges::find(choices, chosen) == choices.end()) {
    reject(key, fmt::format("must be one of: {}", fmt::join(choices, ", ")));
  }
  return chosen;
}

Seconds Config::duration(std::string_view key, std::optional<Seconds> fallback, Range range,
                         Help help) const {
  const double unit = seconds_per_unit(key);
  const auto in_unit = fallback ? std::optional(fallback->count() / unit) : std::nullopt;
  declare_key(document_.get(), pointer_to(key),
              with_fallback(declared_as(KeyType::kNumber, help, range), in_unit));
  const Json* value = find(key, !fallback);
  if (value == nullptr) return *fallback;
  const double stated = checked_number(key, *value, range);
  if (fallback && Seconds(stated * unit) == *fallback) note_fallback(pointer_to(key), stated);
  return Seconds(stated * unit);
}

std::optional<std::filesystem::path> Config::path(std::string_view key, Help help) const {
  declare_key(document_.get(), pointer_to(key), declared_as(KeyType::kPath, help));
  const Json* value = find(key);
  if (value == nullptr) return std::nullopt;
  if (!value->is_string()) reject(key, "must be text in quotes");
  const auto name = value->get<std::string>();
  if (const auto fault = written_path_fault(name); !fault.empty()) reject(key, fault);
  const auto file = (folder_of(key) / written_path(name)).lexically_normal();
  if (auto* setting = note_reading(pointer_to(key))) setting->file = file;
  return file;
}

std::filesystem::path Config::folder_of(std::string_view key) const {
  return document_->place_of(pointer_to(key)).folder;
}

std::vector<double> Config::numbers(std::string_view key, const std::vector<double>& fallback,
                                    Range range, Help help) const {
  declare_key(document_.get(), pointer_to(key),
              with_fallback(declared_as(KeyType::kNumbers, help, range), std::optional(fallback)));
  note_fallback(pointer_to(key), fallback);
  const Json* value = find(key);
  if (value == nullptr) return fallback;
  if (!value->is_array()) reject(key, "must be a list of numbers");
  if (!fallback.empty() && value->size() != fallback.size()) {
    reject(key, fmt::format("must be a list of {} numbers", fallback.size()));
  }
  std::vector<double> list;
  for (const Json& item : *value) list.push_back(checked_number(key, item, range));
  return list;
}

std::vector<std::string> Config::texts(std::string_view key, Help help) const {
  declare_key(document_.get(), pointer_to(key), declared_as(KeyType::kTexts, help));
  note_fallback(pointer_to(key), Json::array());
  const Json* value = find(key);
  if (value == nullptr) return {};
  if (!value->is_array() || !std::all_of(value->begin(), value->end(),
                                         [](const Json& item) { return item.is_string(); })) {
    reject(key, "must be a list of texts in quotes");
  }
  return value->get<std::vector<std::string>>();
}

std::optional<std::vector<double>> Config::matrix(std::string_view key, int rows, int columns,
                                                  Range range, Help help) const {
  KeyDeclaration declaration = declared_as(KeyType::kMatrix, help, range);
  declaration.rows = rows;
  declaration.columns = columns;
  declare_key(document_.get(), pointer_to(key), std::move(declaration));
  const Json* value = find(key);
  if (value == nullptr) return std::nullopt;
  const auto require_list = [&](const Json& list, int length) {
    if (list.is_array() && std::ssize(list) == length) return;
    reject(key, fmt::format("must be {} rows of {} numbers, as [[…], […]]", rows, columns));
  };
  require_list(*value, rows);
  std::vector<double> entries;
  for (const Json& row : *value) {
    require_list(row, columns);
    for (const Json& item : row) entries.push_back(checked_number(key, item, range));
  }
  return entries;
}

Json Config::raw(std::string_view key, Help help) const {
  declare_key(document_.get(), pointer_to(key), declared_as(KeyType::kAny, help));
  const Json* value = find(key);
  // Its reader may not ask for the keys inside one by one.
  if (value != nullptr && value->is_object()) {
    const Json leaves = value->flatten();
    for (const auto& leaf : leaves.items()) {
      if (auto* setting = note_reading(pointer_to(key) + leaf.key())) setting->value = leaf.value();
    }
  }
  return value == nullptr ? Json() : *value;
}

void Config::reject(std::string_view key, std::string_view cause) const {
  constexpr std::size_t kLongestShown = 80;
  const std::string pointer = pointer_to(key);
  const Json* value = document_->at(pointer);
  std::string shown = value == nullptr || value->is_object() ? "" : " = " + to_text(*value);
  if (shown.size() > kLongestShown || shown == " = null") shown.clear();
  throw InputError("{}: {}{}: {}", document_->place_of(pointer).label, dotted(pointer), shown,
                   cause);
}

void Config::reject_unknown_keys() const {
  const auto& known = document_->known;
  for (const std::string& key : keys()) {
    const std::string pointer = pointer_to(key);
    if (document_->opened.contains(pointer)) Config(document_, pointer).reject_unknown_keys();
    if (known.contains(pointer)) continue;
    if (known.empty()) reject(key, "unknown key");
    const auto nearest = std::ranges::min_element(known, {}, [&](const std::string& candidate) {
      return key_distance(lower_case(pointer.substr(0, 200)), candidate);
    });
    reject(key, fmt::format("unknown key; did you mean {}?", dotted(*nearest)));
  }
}

Json Config::to_json() const {
  const Json* own = document_->at(pointer_);
  return own == nullptr ? Json::object() : *own;
}

const std::string& Config::origin() const { return document_->origin; }

}  // namespace metarig::io
