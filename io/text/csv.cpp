#include "io/text/csv.h"

#include <nlohmann/json.hpp>

#include "io/text/text.h"

namespace metarig::io {
namespace {

std::string csv_field(const Json& value) {
  if (value.is_null()) return "";
  if (value.is_number() || value.is_boolean()) return to_text(value);
  std::string text = value.is_string() ? value.get<std::string>() : to_text(value);
  if (text.find_first_of("\t\r\n") == 0 || trim(text).find_first_of("=+-@") == 0) {
    text.insert(0, "'");
  }
  // Some spreadsheets split at semicolons and tabs too.
  if (text.find_first_of("\",;\t\r\n") == std::string::npos) return text;
  std::string quoted = "\"";
  for (const char letter : text) quoted.append(letter == '"' ? 2 : 1, letter);
  return quoted + '"';
}

}  // namespace

std::string csv_line(const Json& values) {
  std::string line;
  const char* comma = "";
  for (const Json& value : values) {
    line += comma + csv_field(value);
    comma = ",";
  }
  return line + "\r\n";
}

}  // namespace metarig::io
