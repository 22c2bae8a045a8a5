#pragma once

#include <nlohmann/json.hpp>

// As NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE, for a struct that has gained members since a release.
// Run folders and checkpoints know their settings by this JSON, so the `added` members are left out
// while they have their defaults. Both lists are in parentheses.
// NOLINTBEGIN(bugprone-macro-parentheses): Type names a type
#define METARIG_DEFINE_JSON(Type, released, added)                                      \
  inline void to_json(nlohmann::json& nlohmann_json_j, const Type& nlohmann_json_t) {   \
    const Type nlohmann_json_default_obj{};                                             \
    METARIG_JSON_EACH(NLOHMANN_JSON_TO, METARIG_JSON_LIST released)                     \
    METARIG_JSON_EACH(METARIG_JSON_TO_IF_SET, METARIG_JSON_LIST added)                  \
  }                                                                                     \
  inline void from_json(const nlohmann::json& nlohmann_json_j, Type& nlohmann_json_t) { \
    const Type nlohmann_json_default_obj{};                                             \
    METARIG_JSON_EACH(NLOHMANN_JSON_FROM, METARIG_JSON_LIST released)                   \
    METARIG_JSON_EACH(NLOHMANN_JSON_FROM_WITH_DEFAULT, METARIG_JSON_LIST added)         \
  }
// NOLINTEND(bugprone-macro-parentheses)

#define METARIG_JSON_LIST(...) __VA_ARGS__
#define METARIG_JSON_EACH(...) NLOHMANN_JSON_EXPAND(NLOHMANN_JSON_PASTE(__VA_ARGS__))
#define METARIG_JSON_TO_IF_SET(member) \
  if (nlohmann_json_t.member != nlohmann_json_default_obj.member) NLOHMANN_JSON_TO(member)
