#pragma once

#include <filesystem>
#include <map>
#include <nlohmann/json.hpp>
#include <string>
#include <string_view>

#include "io/json.h"

namespace metarig::io {

// TOML values as JSON, with the place where each was written.
struct TomlTree {
  struct Place {
    std::string label;             // "rig.toml:12"
    std::filesystem::path folder;  // against which its paths resolve
  };

  Json values = Json::object();
  std::map<std::string, Place> places;  // by JSON pointer

  // Tables merge key by key; any other value replaces the one here.
  void overlay(const TomlTree& upper);
};

// "/a/b" and "c/d" give "/a/b/c~1d".
std::string child_pointer(const std::string& parent, std::string_view key);

TomlTree parse_toml(std::string_view text, const std::string& origin,
                    const std::filesystem::path& folder = {});
// Follows `include`.
TomlTree load_toml(const std::filesystem::path& file);

}  // namespace metarig::io
