#include "io/config/key_reference.h"

#include <stdexcept>

#include "tests/support/support.h"

namespace metarig::io {
namespace {

using KeyReader = void (*)(const Config&);

// By key. Each case is its `when` and its text.
std::map<std::string, KeyEntry> entries_read_by(
    KeyReader reader, const std::vector<std::pair<std::string, std::string>>& cases = {{"", ""}}) {
  KeySource source;
  for (const auto& [when, toml] : cases) {
    source.cases.push_back(
        {when, toml, [reader](const std::filesystem::path& file) { reader(Config::load(file)); }});
  }
  const KeyReference reference = collect_keys({source});
  std::map<std::string, KeyEntry> entries;
  for (const KeyEntry& entry : reference.front().entries) entries[entry.key] = entry;
  return entries;
}

}  // namespace

TEST_CASE("a key that is read only if it is there is found, and is not called required") {
  auto entries = entries_read_by([](const Config& file) {
    if (file.has("wrong")) file.reject("wrong", "is for another kind of file");
    if (file.has("size")) file.integer("size", std::nullopt, {1, 4}, "It is a size.");
  });
  CHECK(entries.size() == 1);
  CHECK(entries["size"].values == "a whole number from 1 to 4");
  CHECK(entries["size"].default_text == "none");
  CHECK_FALSE(entries["size"].declared.required);
}

TEST_CASE("a key is listed once, with no help if it has none, and with no other file's keys") {
  auto entries = entries_read_by([](const Config& file) {
    file.duration("wait_ms", Seconds(1));
    file.duration("wait_ms", Seconds(0.25), {0, 500}, "It is a wait.");
    Config().flag("foreign", true, "It is another file's.");
    file.table("inner").flag("bare", true);
  });
  CHECK(entries.size() == 2);
  CHECK(entries["wait_ms"].default_text == "250");
  CHECK(entries["inner.bare"].declared.help.empty());
}

TEST_CASE("a default that differs between cases is explained, and a stated value is never shown") {
  const KeyReader reader = [](const Config& file) {
    file.number("twice", 2 * file.number("once", 1, {}, "It is one."), {}, "It is two.");
  };
  auto entries = entries_read_by(reader, {{"", ""}, {"three", "once = 3"}});
  CHECK(entries["once"].default_text == "1");
  CHECK(entries["twice"].default_text == "2; 6 with three");
  CHECK(entries["twice"].declared.fallback.is_null());
  CHECK_THROWS_AS(entries_read_by(reader, {{"", ""}, {"", "once = 3"}}), std::logic_error);

  entries = entries_read_by(reader, {{"a", "once = 1"}, {"a", "once = 2"}});
  CHECK(entries["twice"].default_text == "drawn from 2 to 4");
  entries = entries_read_by(reader, {{"a", "once = 1"}, {"a", "once = 2"}, {"a", "once = 3"}});
  CHECK(entries["twice"].default_text == "drawn");
}

}  // namespace metarig::io
