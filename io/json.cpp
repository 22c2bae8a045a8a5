#include "io/json.h"

#include <nlohmann/json.hpp>

#include "io/error.h"
#include "io/storage/files.h"
#include "io/text/text.h"

namespace metarig::io {

std::string to_text(const Json& value, int indent) {
  return value.dump(indent, ' ', false, Json::error_handler_t::replace);
}

Json read_json(const std::filesystem::path& file) {
  constexpr int kMaxDepth = 64;
  try {
    return Json::parse(read_text(file), [&](int depth, Json::parse_event_t, Json&) {
      if (depth <= kMaxDepth) return true;
      throw InputError("{}: nested more than {} deep", file.string(), kMaxDepth);
    });
  } catch (const Json::exception& error) {
    throw InputError("{}: not valid JSON: {}", file.string(), error.what());
  }
}

Json read_stored_json(const std::filesystem::path& file, int newest) {
  Json stored = read_json(file);
  if (!stored.is_object() || !stored["format_version"].is_number_integer()) {
    throw InputError("{}: has no format_version, so metarig did not write it", file.string());
  }
  require_known_version(file, stored["format_version"], newest);
  return stored;
}

void write_json(const std::filesystem::path& file, const Json& value) {
  write_atomically(file, to_text(value, 2) + "\n");
}

}  // namespace metarig::io
