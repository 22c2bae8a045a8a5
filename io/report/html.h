#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "io/array.h"

// Self-contained pages: no scripts, and nothing loaded from elsewhere.
namespace metarig::io {

// Markup. Every parameter of another type below is plain text, and is escaped.
struct Html {
  std::string markup;

  Html& operator+=(const Html& more) {
    markup += more.markup;
    return *this;
  }
  friend Html operator+(Html first, const Html& second) { return first += second; }
};

namespace html {

enum class Tone { kPlain, kGood, kWarning, kBad };

struct Cell {
  std::string text;
  Tone tone = Tone::kPlain;
};

using Row = std::vector<Cell>;

struct Headline {
  std::string value;
  std::string meaning;
};

Html paragraph(std::string_view text);
// What a page opens with, in larger letters.
Html lead(std::string_view text);
Html notice(std::string_view text, Tone tone);
Html headlines(const std::vector<Headline>& figures);
// Each letter of `alignment` is 'l' or 'r', for a column.
Html table(const std::vector<std::string>& headings, std::string_view alignment,
           const std::vector<Row>& rows);
// The same, continued in a second column on a wide enough screen.
Html long_table(const std::vector<std::string>& headings, std::string_view alignment,
                const std::vector<Row>& rows);
// Of what to_svg() returns.
Html chart(std::string_view svg);
// Pixels as encode_png() takes them.
Html picture(const Array<std::uint8_t>& pixels, std::string_view caption);
// In as many equal columns, on a wide enough screen.
Html grid(int columns, const Html& items);
// Folded away until clicked.
Html details(std::string_view summary, std::string_view preformatted);
Html section(std::string_view title, const Html& content);

std::string page(std::string_view title, std::string_view subtitle, const Html& content);

}  // namespace html
}  // namespace metarig::io
