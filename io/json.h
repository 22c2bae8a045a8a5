#pragma once

#include <filesystem>
#include <nlohmann/json_fwd.hpp>
#include <string>

// Include <nlohmann/json.hpp> too where values are built or read.
namespace metarig::io {

using Json = nlohmann::json;

// Never throws: bytes that are not UTF-8, as in some file names, become U+FFFD.
std::string to_text(const Json& value, int indent = -1);

Json read_json(const std::filesystem::path& file);
// An object that metarig stored, whose `format_version` is no newer than `newest`.
Json read_stored_json(const std::filesystem::path& file, int newest);
void write_json(const std::filesystem::path& file, const Json& value);

}  // namespace metarig::io
