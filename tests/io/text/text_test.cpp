#include "io/text/text.h"

#include <array>
#include <nlohmann/json.hpp>
#include <random>

#include "io/json.h"
#include "tests/support/support.h"

namespace metarig::io {
namespace {

template <typename Unit>
std::string stored_units(const std::basic_string<Unit>& units, bool big_endian) {
  std::string bytes;
  for (const Unit unit : units) {
    for (std::size_t i = 0; i < sizeof unit; ++i) {
      bytes += static_cast<char>(unit >> 8 * (big_endian ? sizeof unit - 1 - i : i));
    }
  }
  return bytes;
}

TEST_CASE("seeded text returns from every Unicode encoding and line end") {
  struct Piece {
    const char* clean;
    const char16_t* utf16;
    const char32_t* utf32;
  };
  const std::array<Piece, 6> pieces{{{"a", u"a", U"a"},
                                     {"µ", u"µ", U"µ"},
                                     {"−", u"−", U"−"},
                                     {"𝜆", u"𝜆", U"𝜆"},
                                     {"\n", u"\r\n", U"\r\n"},
                                     {"\n ", u"\r ", U"\n "}}};
  std::mt19937 random(1);
  for (int trial = 0; trial < 100; ++trial) {
    std::string clean = "x";
    std::u16string utf16 = u"\uFEFFx";
    std::u32string utf32 = U"\uFEFFx";
    for (int i = 0; i < trial; ++i) {
      const Piece& piece = pieces[random() % pieces.size()];
      clean += piece.clean;
      utf16 += piece.utf16;
      utf32 += piece.utf32;
    }
    CHECK(decode_text(clean) == clean);
    CHECK(decode_text("\uFEFF" + clean) == clean);
    CHECK(decode_text(stored_units(utf16, trial % 2 == 0)) == clean);
    CHECK(decode_text(stored_units(utf32, trial % 2 == 0)) == clean);
  }
}

TEST_CASE("one bad byte spoils no other letter") {
  using std::string_literals::operator""s;
  CHECK(decode_text("Größe in \xB5m") == "Größe in µm");
  CHECK(decode_text("\x84gro\xDF\x93 in \xB5m") == "„groß“ in µm");
  CHECK(decode_text("\xFF\xFEx\0\r\0\n\0\xB5\0y"s) == "x\nµ\uFFFD");
  CHECK(decode_text("\xFF\xFEx\0\0\xD8y\0"s) == "x\uFFFDy");
}

TEST_CASE("any bytes give valid UTF-8") {
  const std::array<std::string, 4> starts = {"", "\uFEFF", "\xFF\xFE", {"\xFF\xFE\0\0", 4}};
  std::mt19937 random(2);
  for (int trial = 0; trial < 2000; ++trial) {
    std::string bytes = starts[trial % starts.size()];
    for (int i = 0; i < 9; ++i) bytes += static_cast<char>(random());
    REQUIRE_NOTHROW(Json(decode_text(bytes)).dump());
  }
}

}  // namespace
}  // namespace metarig::io
