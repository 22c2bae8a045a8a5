#pragma once

#include <cstdint>
#include <filesystem>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/duration.h"
#include "io/json.h"

namespace metarig::io {

// The values that a key allows, both ends included.
struct Range {
  double min = std::numeric_limits<double>::lowest();
  double max = std::numeric_limits<double>::max();
};

// One line that says what a key is for.
using Help = std::string_view;

// A table of a TOML file, read strictly: a wrong type or value is an InputError that names the
// file, line and key. It remembers which keys were asked for, so once every reader has had its
// turn, reject_unknown_keys() finds the misspelt ones. Readers therefore ask for all their keys,
// whether or not they will use them.
//
// Copies and sub-tables are views of one document. Not thread-safe.
class Config {
 public:
  // An empty table.
  Config();
  // A top-level `include = ["other.toml"]` lays this file over the others.
  static Config load(const std::filesystem::path& file);
  // `origin` names the source in messages.
  static Config parse(std::string_view toml, const std::string& origin);
  static Config from_json(const Json& object, const std::string& origin);

  // Applies "dotted.key=value" in TOML syntax; a bare word counts as a string.
  void set(std::string_view assignment);
  // Moves the top-level `key` of `other`, if it has one, over this document's.
  void take_from(Config& other, std::string_view key);

  bool has(std::string_view key) const;
  // Empty when absent.
  Config table(std::string_view key, Help help = {}) const;
  std::vector<Config> tables(std::string_view key, Help help = {}) const;
  std::vector<std::string> keys() const;

  // Without a fallback, the key is required.
  double number(std::string_view key, std::optional<double> fallback, Range range = {},
                Help help = {}) const;
  int integer(std::string_view key, std::optional<int> fallback, Range range = {},
              Help help = {}) const;
  std::uint64_t seed(std::string_view key, std::uint64_t fallback, Help help = {}) const;
  bool flag(std::string_view key, bool fallback, Help help = {}) const;
  std::string text(std::string_view key, std::optional<std::string> fallback, Help help = {}) const;
  std::string choice(std::string_view key, std::optional<std::string> fallback,
                     const std::vector<std::string>& choices, Help help = {}) const;
  // The key's ending (_s, _ms or _us) gives the unit of its value and of `range`.
  Seconds duration(std::string_view key, std::optional<Seconds> fallback, Range range = {0},
                   Help help = {}) const;
  // Relative to the file that holds the key.
  std::optional<std::filesystem::path> path(std::string_view key, Help help = {}) const;
  // The folder of the file that holds the key; empty for the working folder.
  std::filesystem::path folder_of(std::string_view key) const;
  // A list as long as `fallback`, or of any length when that is empty.
  std::vector<double> numbers(std::string_view key, const std::vector<double>& fallback,
                              Range range = {}, Help help = {}) const;
  std::vector<std::string> texts(std::string_view key, Help help = {}) const;
  // A list of lists, row by row.
  std::optional<std::vector<double>> matrix(std::string_view key, int rows, int columns,
                                            Range range = {}, Help help = {}) const;
  // Whatever the key holds, unchecked; null when absent.
  Json raw(std::string_view key, Help help = {}) const;

  // For a reader's own rules: "<file>:<line>: <dotted.key> = <value>: <cause>".
  [[noreturn]] void reject(std::string_view key, std::string_view cause) const;
  // Covers this table and those below it, and suggests the nearest known key.
  void reject_unknown_keys() const;

  Json to_json() const;
  // The file's name, as in messages.
  const std::string& origin() const;

 private:
  struct Document;
  Config(std::shared_ptr<Document> document, std::string pointer);

  std::string pointer_to(std::string_view key) const;
  const Json* find(std::string_view key, bool required = false) const;
  double checked_number(std::string_view key, const Json& value, Range range) const;

  std::shared_ptr<Document> document_;
  std::string pointer_;  // JSON pointer to this table
};

}  // namespace metarig::io
