#pragma once

#include <string>
#include <string_view>

namespace metarig::io {

// Valid UTF-8 from any bytes: UTF-8, UTF-16, UTF-32 with a byte-order mark, or Windows-1252.
// In UTF-8, a stray byte is taken as Windows-1252; in the wider encodings, damage becomes U+FFFD.
std::string to_utf8(std::string_view bytes);

}  // namespace metarig::io
