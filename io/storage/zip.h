#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

namespace metarig::io {

inline bool is_zip(std::string_view bytes) { return bytes.starts_with("PK\3\4"); }

// The files of a format that is a zip archive inside, by their full names. Together they may unpack
// to `max_bytes`.
std::map<std::string, std::string> unzip(std::string_view bytes, const std::string& origin,
                                         std::uintmax_t max_bytes);

}  // namespace metarig::io
