#include "io/report/html.h"

#include <fmt/core.h>

#include <array>

#include "io/report/picture.h"
#include "io/text/text.h"

namespace metarig::io::html {
namespace {

constexpr std::string_view kStyle = R"css(
*{box-sizing:border-box}
body{margin:0;background:#f3f5f8;color:#1c2430;font:15px/1.5 system-ui,sans-serif}
main{max-width:1160px;margin:auto;padding:32px 20px}
h1{margin:0;font-size:28px;overflow-wrap:anywhere}
h2{margin:0 0 8px;font-size:19px}
p{max-width:80ch;margin:8px 0}
header p,figcaption,th,.headlines span,summary{color:#566070}
section,.headlines div{background:#fff;border:1px solid #e0e4ea;border-radius:10px}
section{margin:18px 0;padding:20px 24px;break-inside:avoid}
.headlines{display:grid;grid-template-columns:repeat(auto-fit,minmax(170px,1fr));gap:14px;margin:18px 0}
.headlines div{padding:14px 18px}
.headlines b{display:block;font-size:27px;color:#1d4f8a}
.headlines span,figcaption{font-size:13px}
.lead{max-width:none;font-size:19px}
.notice{max-width:none;margin:14px 0;padding:10px 16px;border-radius:8px}
.plain.notice{background:#e6eef8}
.good{background:#dff3e6;color:#14612f}
.warning{background:#fdf0cf;color:#6d4a00}
.bad{background:#fbe0de;color:#8f1d16}
td span{padding:2px 9px;border-radius:10px;font-weight:600}
.grid{display:grid;grid-template-columns:repeat(var(--n),minmax(0,1fr));gap:18px 24px;margin:14px 0;align-items:start}
figure{margin:0}
figcaption{margin-top:4px}
svg{display:block;max-width:100%;height:auto}
img{display:block;width:100%;border-radius:4px}
img.sharp{image-rendering:pixelated}
.table{overflow-x:auto;margin:8px 0}
table{width:100%;border-collapse:collapse;font-size:14px;font-variant-numeric:tabular-nums}
th,td{padding:6px 10px;border-bottom:1px solid #e8ebf0;text-align:left;vertical-align:top}
th{font-size:12.5px;font-weight:600;vertical-align:bottom}
.r{text-align:right}
td.r{white-space:nowrap}
summary{cursor:pointer}
pre{overflow:auto;font-size:12.5px}
@media(max-width:760px){.grid{grid-template-columns:minmax(0,1fr)}section{padding:14px}}
@media print{body{background:#fff}}
)css";

std::string_view tone_class(Tone tone) {
  constexpr std::array<std::string_view, 4> kClasses = {"plain", "good", "warning", "bad"};
  return kClasses[static_cast<int>(tone)];
}

std::string table_cell(const Cell& cell, std::string_view tag, char alignment) {
  std::string content = escape_markup(cell.text);
  if (cell.tone != Tone::kPlain) {
    content = fmt::format(R"(<span class="{}">{}</span>)", tone_class(cell.tone), content);
  }
  return fmt::format(R"(<{0} class="{1}">{2}</{0}>)", tag, alignment, content);
}

}  // namespace

Html paragraph(std::string_view text) { return {fmt::format("<p>{}</p>\n", escape_markup(text))}; }

Html lead(std::string_view text) {
  return {fmt::format(R"(<p class="lead">{}</p>)", escape_markup(text))};
}

Html notice(std::string_view text, Tone tone) {
  return {fmt::format(R"(<p class="notice {}">{}</p>)", tone_class(tone), escape_markup(text))};
}

Html headlines(const std::vector<Headline>& figures) {
  std::string cards;
  for (const Headline& figure : figures) {
    cards += fmt::format("<div><b>{}</b><span>{}</span></div>", escape_markup(figure.value),
                         escape_markup(figure.meaning));
  }
  return {fmt::format(R"(<div class="headlines">{}</div>)", cards)};
}

Html table(const std::vector<std::string>& headings, std::string_view alignment,
           const std::vector<Row>& rows) {
  std::string markup = R"(<div class="table"><table><tr>)";
  for (std::size_t i = 0; i < headings.size(); ++i) {
    markup += table_cell({headings[i]}, "th", alignment.at(i));
  }
  for (const Row& row : rows) {
    markup += "</tr>\n<tr>";
    for (std::size_t i = 0; i < row.size(); ++i)
      markup += table_cell(row[i], "td", alignment.at(i));
  }
  return {markup + "</tr></table></div>\n"};
}

Html long_table(const std::vector<std::string>& headings, std::string_view alignment,
                const std::vector<Row>& rows) {
  const auto middle = rows.begin() + (std::ssize(rows) + 1) / 2;
  return grid(2, table(headings, alignment, {rows.begin(), middle}) +
                     table(headings, alignment, {middle, rows.end()}));
}

Html chart(std::string_view svg) { return {fmt::format("<figure>{}</figure>\n", svg)}; }

Html picture(const Array<std::uint8_t>& pixels, std::string_view caption) {
  // A picture that the page enlarges shows its pixels; one that it shrinks must not drop any.
  constexpr int kEnlargedBelowPx = 340;
  return {fmt::format(
      R"(<figure><img class="{0}" alt="{1}" src="{2}"><figcaption>{1}</figcaption></figure>)"
      "\n",
      pixels.extent(1) < kEnlargedBelowPx ? "sharp" : "", escape_markup(caption),
      png_data_uri(pixels))};
}

Html grid(int columns, const Html& items) {
  return {fmt::format(R"(<div class="grid" style="--n:{}">{}</div>)", columns, items.markup)};
}

Html details(std::string_view summary, std::string_view preformatted) {
  return {fmt::format("<details><summary>{}</summary><pre>{}</pre></details>\n",
                      escape_markup(summary), escape_markup(preformatted))};
}

Html section(std::string_view title, const Html& content) {
  return {
      fmt::format("<section><h2>{}</h2>\n{}</section>\n", escape_markup(title), content.markup)};
}

std::string page(std::string_view title, std::string_view subtitle, const Html& content) {
  return fmt::format(
      R"(<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width,initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{0}</title><style>{1}</style></head>
<body><main><header><h1>{0}</h1><p>{2}</p></header>
{3}</main></body></html>
)",
      escape_markup(title), kStyle, escape_markup(subtitle), content.markup);
}

}  // namespace metarig::io::html
