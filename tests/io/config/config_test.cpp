#include "io/config/config.h"

#include <cmath>
#include <nlohmann/json.hpp>
#include <random>

#include "io/error.h"
#include "io/text/text.h"
#include "tests/support/mutations.h"
#include "tests/support/support.h"

namespace metarig::io {

TEST_CASE("an unknown key is named with its line and the nearest known key") {
  const Config rig = Config::parse("[camera]\n\npich_um = 4.4\n", "rig.toml");
  rig.table("camera").number("pitch_um", 1);
  rig.table("camera").number("gain_db", 0);
  CHECK_FAILS_WITH(rig.reject_unknown_keys(), InputError,
                   "rig.toml:3: camera.pich_um = 4.4: unknown key; did you mean camera.pitch_um?");
}

TEST_CASE("a key in the wrong table is sent to the right one") {
  const Config rig = Config::parse("[display]\ngain_db = 1\n", "rig.toml");
  rig.table("display").number("pitch_um", 1);
  rig.table("camera").number("gain_db", 0);
  CHECK_FAILS_WITH(rig.reject_unknown_keys(), InputError, "did you mean camera.gain_db?");
}

TEST_CASE("wrong types and values name the rule") {
  const Config table = Config::parse("a = '3'\nb = 2.5\nc = 9\nd = nan\ne = [[1, 2]]\n", "f");
  CHECK_FAILS_WITH(table.number("a", 0), InputError, "f:1: a = \"3\": must be a number");
  CHECK_FAILS_WITH(table.integer("b", 0), InputError, "whole number");
  CHECK_FAILS_WITH(table.integer("c", 0, {0, 8}), InputError, "at most 8");
  CHECK_FAILS_WITH(table.number("d", 0), InputError, "finite");
  CHECK_FAILS_WITH(table.matrix("e", 2, 2), InputError, "2 rows of 2");
  CHECK_FAILS_WITH(table.text("missing", std::nullopt), InputError, "missing: is required");
  CHECK_FAILS_WITH(Config::parse("\na = 4,4\n", "f"), InputError, "decimals take a point");
}

TEST_CASE("a duration takes its unit from its key, and another unit is an unknown key") {
  const Config table = Config::parse("lag_ms = 20\nexposure_us = 20\n", "f");
  CHECK(table.duration("lag_ms", std::nullopt).count() == doctest::Approx(0.02));
  table.duration("exposure_ms", Seconds(1));
  CHECK_FAILS_WITH(table.reject_unknown_keys(), InputError, "did you mean exposure_ms?");
}

TEST_CASE("overrides and includes lie over a file, and paths stay with the file that has them") {
  const tests::Scratch folder;
  folder.write("parts/base.toml", "[a]\nx = 1\ny = 2\nfile = 'curve.csv'\n");
  Config config = Config::load(folder.write("top.toml", "include = ['parts/base.toml']\na.y = 3"));
  config.set("a.x=5");
  config.set("a.word=bare word");
  const Config a = config.table("a");
  CHECK(a.integer("x", 0) == 5);
  CHECK(a.integer("y", 0) == 3);
  CHECK(a.text("word", "") == "bare word");
  CHECK(a.path("file") == folder / "parts/curve.csv");
  CHECK_NOTHROW(config.reject_unknown_keys());
  CHECK_FAILS_WITH(Config::load(folder.write("loop.toml", "include = ['loop.toml']")), InputError,
                   "include itself");
}

TEST_CASE("a file saved as UTF-16 with CRLF reads like a clean one") {
  std::string saved = "\xFF\xFE";
  for (const char letter : std::string("# \xB5m\r\nx = 7\r\n")) saved += {letter, '\0'};
  CHECK(Config::load(tests::Scratch().write("rig.toml", saved)).integer("x", 0) == 7);
}

TEST_CASE("endless nesting is refused") {
  std::string key = "a";
  for (int i = 0; i < 100000; ++i) key += ".a";
  CHECK_FAILS_WITH(Config::parse(key + " = 1", "f"), InputError, "nested");
  CHECK_FAILS_WITH(Config::parse("a = " + std::string(100000, '['), "f"), InputError, "nested");
  std::string quoted = "a";
  for (int i = 0; i < 100000; ++i) quoted += i % 2 == 0 ? ".',='" : R"(."\",#")";
  CHECK_FAILS_WITH(Config::parse(quoted + " = 1", "f"), InputError, "nested");
  CHECK_FAILS_WITH(Config::parse(R"(b = """x"""")"
                                 "\n" +
                                     key + " = 1",
                                 "f"),
                   InputError, "nested");
  CHECK_FAILS_WITH(Config::parse("[" + std::string(300, 'a') + "]\nb = 1", "f"), InputError,
                   "f:1: with its tables' names, a key is longer than the limit");
}

TEST_CASE("dots and brackets in comments and texts are no nesting") {
  const std::string rule = std::string(300, '.') + std::string(300, '[');
  const Config config = Config::parse(fmt::format("# it's {0}\na = '{0}'", rule), "f");
  CHECK(config.text("a", "") == rule);
}

TEST_CASE("a path written on Windows is followed, or refused with the cause") {
  const tests::Scratch folder;
  folder.write("parts/base.toml", "x = 1");
  const auto load = [&](const char* text) { return Config::load(folder.write("top.toml", text)); };
  CHECK(load(R"(include = ['parts\base.toml'])").integer("x", 0) == 1);
  CHECK_FAILS_WITH(load(R"(include = ["parts\base.toml"])"), InputError, "'single quotes'");
  CHECK_FAILS_WITH(load("\ninclude = ['none.toml']"), InputError, "top.toml:2: include");
  CHECK_FAILS_WITH(load(R"(a = "data\train")").path("a"), InputError, "'single quotes'");
  CHECK_FAILS_WITH(load(R"(a = 'C:\data')").path("a"), InputError, "Windows drive");
  CHECK_FAILS_WITH(load("a\u00A0= 1"), InputError, "no-break space");
}

TEST_CASE("seeded settings return from TOML unchanged") {
  std::mt19937 random(1);
  for (int trial = 0; trial < 100; ++trial) {
    const double number = std::ldexp(random() - 2e9, static_cast<int>(random() % 200) - 100);
    std::string words;
    for (int i = 0; i < 12; ++i) words += static_cast<char>(random() % 127);
    Config config = Config::parse("[a]\nb = 1\nc = " + to_text(words), "f");
    config.set(fmt::format("a.b={:.17e}", number));
    CHECK(config.to_json() == Json{{"a", {{"b", number}, {"c", words}}}});
  }
}

TEST_CASE("a damaged TOML or JSON file is read or refused, and nothing else") {
  tests::check_mutations("# a\nb = 'c'\n[d]\ne = [[1, 0.5], [0, 1]]\n[[f]]\ng = {h = 2020-01-01}\n",
                         500, [](const std::string& bytes) {
                           const Config config = Config::parse(decode_text(bytes), "input");
                           config.path("b");
                           config.table("d").matrix("e", 2, 2);
                           for (const Config& item : config.tables("f")) item.raw("g");
                           config.reject_unknown_keys();
                         });
  const tests::Scratch folder;
  tests::check_mutations(
      R"({"a": [1, 2.5e3, "some more text"], "b": {"c": null}})", 300,
      [&](const std::string& bytes) { read_json(tests::write_quickly(folder / "input", bytes)); });
  CHECK_FAILS_WITH(read_json(folder.write("deep", std::string(100000, '['))), InputError, "nested");
}

}  // namespace metarig::io
