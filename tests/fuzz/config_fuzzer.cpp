#include "io/config.h"
#include "io/text.h"
#include "tests/fuzz/fuzzer.h"

// The first line is an override, as after --set, and the rest a TOML file.
void metarig::tests::fuzz(std::string_view bytes) {
  const std::string_view assignment = io::take_line(bytes);
  io::Config config = io::Config::parse(io::decode_text(bytes), "input");
  config.set(assignment);
  config.table("camera").number("gain_db", 0);
  config.table("optics").matrix("crosstalk", 2, 2);
  config.reject_unknown_keys();
}
