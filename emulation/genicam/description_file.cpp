#include "emulation/genicam/description_file.h"

#include <nlohmann/json.hpp>

#include "io/error.h"
#include "io/json.h"
#include "io/storage/files.h"
#include "io/storage/zip.h"
#include "io/text/text.h"

namespace metarig::emulation {
namespace {

std::string text_with_description(const std::filesystem::path& file) {
  const std::string bytes = io::read_file(file, io::kMaxTextBytes);
  if (io::is_zip(bytes)) {
    for (const auto& [name, member] : io::unzip(bytes, file.string(), io::kMaxTextBytes)) {
      if (io::lower_case(name).ends_with(".xml")) return io::decode_text(member);
    }
    return "";
  }
  std::string text = io::decode_text(bytes);
  if (!io::trim(text).starts_with('{')) return text;
  const io::Json report = io::read_stored_json(file, 1);
  for (const io::Json& camera : report.value("cameras", io::Json::array())) {
    if (camera.contains("genicam_xml") && camera["genicam_xml"].is_string())
      return camera["genicam_xml"];
  }
  return "";
}

}  // namespace

// Only the root element is kept: the text is UTF-8 by now, whatever it declares.
std::string read_description_file(const std::filesystem::path& file) {
  constexpr std::string_view kEnd = "</RegisterDescription>";
  const std::string text = text_with_description(file);
  const std::size_t first = text.find("<RegisterDescription");
  const std::size_t last = text.rfind(kEnd);
  if (first == std::string::npos || last == std::string::npos || last < first) {
    throw io::InputError("{}: holds no whole GenICam <RegisterDescription>", file.string());
  }
  return text.substr(first, last + kEnd.size() - first);
}

}  // namespace metarig::emulation
