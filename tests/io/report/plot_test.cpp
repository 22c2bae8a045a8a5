#include "io/report/plot.h"

#include <cmath>

#include "io/report/html.h"
#include "io/report/picture.h"
#include "io/report/svg.h"
#include "tests/support/support.h"

namespace metarig::io {
namespace {

bool mentions(const std::string& markup, std::string_view part) {
  return markup.find(part) != std::string::npos;
}

TEST_CASE("an axis spans its values in round steps") {
  const svg::Axis linear({3, 38}, false, 100, 180);
  CHECK(linear.ticks() == std::vector<double>{0, 5, 10, 15, 20, 25, 30, 35, 40});
  CHECK(linear.pixel(10) == 120);
  const svg::Axis logarithmic({2, 900}, true, 300, 0);
  CHECK(logarithmic.ticks() == std::vector<double>{1, 10, 100, 1000});
  CHECK(logarithmic.pixel(100) == doctest::Approx(100));
  const svg::Axis narrow({1e6, 1e6 + 0.5}, false, 0, 1);
  CHECK(narrow.tick_label(narrow.ticks()[1]) == "1000000.1");
}

TEST_CASE("awkward values still give a drawable plot") {
  for (const bool logarithmic : {false, true}) {
    for (const std::vector<double>& values : std::vector<std::vector<double>>{
             {}, {0}, {5, 5}, {-1, 0, 2}, {NAN, HUGE_VAL, 1}, {1e-300, 1e300}, {1e-320, 2e-320}}) {
      const Series series{"a", values, values, Mark::kLineAndPoints, values};
      const std::string svg = to_svg(Plot{"", "", "", {series}, logarithmic, logarithmic});
      CHECK_FALSE(mentions(svg, "nan"));
      CHECK_FALSE(mentions(svg, "inf"));
      CHECK(svg.size() < 10'000);
    }
  }
}

TEST_CASE("labels stay text in charts and pages") {
  const std::string name = "<script>\"&";
  const Html content =
      html::chart(to_svg(Plot{name, name, name, {{name, {1}, {2}}}})) +
      html::chart(to_svg(BarChart{name, name, {{name, 1}}})) +
      html::chart(to_svg(HeatMap{name, name, name, {name}, {name}, Array<double>({1, 1})})) +
      html::table({name}, "l", {{{name, html::Tone::kBad}}}) + html::paragraph(name) +
      html::notice(name, html::Tone::kGood) + html::headlines({{name, name}}) +
      html::picture(Array<std::uint8_t>({1, 1}), name) + html::details(name, name);
  const std::string page = html::page(name, name, html::section(name, content));
  CHECK_FALSE(mentions(page, "<script"));
  CHECK(mentions(page, "&#60;script&#62;&#34;&#38;"));
}

TEST_CASE("values become colours") {
  const std::vector<float> values = {-5, 1, 9, NAN};
  const auto pixels = colourise(Array<float>({1, 4}, values), Palette::kGrey, 0, 2);
  CHECK(std::vector<int>{pixels[0], pixels[3], pixels[6], pixels[9]} ==
        std::vector{0, 128, 255, 0});
  CHECK(png_data_uri(pixels).starts_with("data:image/png;base64,iVBORw0KGgo"));
  const Array<float> black({2, 2}, 0.0F);
  const auto tiles = mosaic({black, black, Array<float>({2, 2}, 1.0F)}, 2, Palette::kGrey, 0, 1);
  CHECK(tiles.shape() == Shape{39, 39, 3});
  CHECK(tiles(1, 20, 0) == 0);
  CHECK(tiles(37, 18, 0) == 255);
  const std::vector<float> row = {1, 3, 8};
  const std::vector<float> means = {2, 8};
  CHECK(shrink(Array<float>({1, 3}, row), 2) == Array<float>({1, 2}, means));
}

}  // namespace
}  // namespace metarig::io
