#include <nlohmann/json.hpp>

#include "io/config/config.h"
#include "io/text/text.h"
#include "tests/fuzz/fuzzer.h"

// The first line is an override, as after --set, and the rest a TOML file in any encoding.
void metarig::tests::fuzz(std::string_view bytes) {
  const std::string_view assignment = io::take_line(bytes);
  const std::string text = io::decode_text(bytes);
  expect(!io::Json(text).dump().empty());  // throws unless it is valid UTF-8
  io::Config config = io::Config::parse(text, "input");
  config.set(assignment);
  config.table("camera").number("gain_db", 0);
  config.table("optics").matrix("crosstalk", 2, 2);
  for (const io::Config& table : config.table("a").tables("b")) table.table("c").path("d");
  config.reject_unknown_keys();
}
