#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

namespace metarig::io {

inline constexpr std::uintmax_t kMaxTextBytes = 16 << 20;

// UTF-8 with "\n" line ends and no NULs, from UTF-8, UTF-16 or UTF-32 (with or without a
// byte-order mark for the first two) or else Windows-1252, with any line ends.
std::string decode_text(std::string_view bytes);

// The one way in for users' text files.
std::string read_text(const std::filesystem::path& file, std::uintmax_t max_bytes = kMaxTextBytes);

// Removes the first line from `text` and returns it, without its "\n".
std::string_view take_line(std::string_view& text);

std::string_view trim(std::string_view text);
std::string lower_case(std::string_view text);

// Safe inside HTML or SVG, as content or as a quoted attribute.
std::string escape_markup(std::string_view text);

}  // namespace metarig::io
