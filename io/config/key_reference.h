#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "io/config/key_listener.h"

// A key is declared by being read: its getter gives the type, and the arguments give the default,
// the range and the help. Where those would mislead, the help ends with words that replace them:
//   "The part that is read. Values: [left, top, width, height]. Default: the whole frame."
// A default in the help of a table stands for all of its keys.
namespace metarig::io {

// A small file that leads a reader past some of its keys.
struct KeyCase {
  // Finishes "the default is 3 with …", and may be empty if the case changes no default. Where
  // cases share these words but not a default, they show the ends of a range that it is drawn from.
  std::string when;
  std::string toml;
  std::function<void(const std::filesystem::path&)> read;
};

// A kind of file or request that has keys.
struct KeySource {
  std::string name;          // "rig"
  std::string title;         // "Rig files"
  std::string introduction;  // without one, it is a part of the source before it
  std::vector<KeyCase> cases;
  // By name, the files that lie beside each case's.
  std::map<std::string, std::string> files;
};

struct KeyEntry {   // NOLINT(bugprone-exception-escape): it misreads Json's noexcept members
  std::string key;  // dotted
  // Its fallback, range and choices are left out unless they always hold.
  KeyDeclaration declared;
  std::string values;        // "a whole number from 1 to 8"
  std::string default_text;  // "20; 0 with a custom network"
};

struct KeyChapter {
  std::string source;
  std::string title;
  std::string introduction;
  // In order of their keys. A key has an entry for each meaning, and a table only if it has help.
  std::vector<KeyEntry> entries;
};

using KeyReference = std::vector<KeyChapter>;

// Runs the readers on every case, in a temporary folder.
KeyReference collect_keys(const std::vector<KeySource>& sources);

// The keys that start with `prefix`, and the sources of that name; failing those, the keys that
// hold it anywhere. Throws InputError, with the nearest key, if there are none.
KeyReference keys_starting_with(const KeyReference& all, const std::string& prefix);

}  // namespace metarig::io
