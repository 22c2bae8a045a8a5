#include <algorithm>
#include <random>

#include "io/error.h"
#include "io/images/image_file.h"
#include "tests/io/images/sample_images.h"
#include "tests/support/mutations.h"
#include "tests/support/support.h"

namespace metarig::io {
namespace {

std::vector<int> samples_in(const std::string& file) {
  const Image image = decode_image(file, "sample");
  return {image.samples.begin(), image.samples.end()};
}

TEST_CASE_TEMPLATE("PNG keeps every sample", Sample, std::uint8_t, std::uint16_t) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 20; ++trial) {
    const auto side = [&] { return 1 + static_cast<int>(random() % 20); };
    Array<Sample> pixels({side(), side(), trial % 2 == 0 ? 1 : 3});
    for (Sample& sample : pixels) sample = random();
    const Image image = decode_image(encode_png(pixels), "sample");
    CHECK(image.samples.shape() == pixels.shape());
    CHECK(image.full_scale == std::numeric_limits<Sample>::max());
    CHECK(std::ranges::equal(image.samples, pixels));
  }
}

TEST_CASE("every kind of PNG gives its colours, on black where transparent") {
  using tests::png_row;
  CHECK(samples_in(png_row(2, PNG_COLOR_TYPE_GRAY, 1, {0x80})) == std::vector{255, 0});
  CHECK(samples_in(png_row(1, PNG_COLOR_TYPE_GRAY, 16, {0x0F, 0xA0})) == std::vector{4000});
  CHECK(samples_in(png_row(2, PNG_COLOR_TYPE_GRAY_ALPHA, 8, {90, 255, 90, 0})) ==
        std::vector{90, 0});
  CHECK(samples_in(png_row(1, PNG_COLOR_TYPE_RGB_ALPHA, 8, {255, 100, 0, 51})) ==
        std::vector{51, 20, 0});
  CHECK(samples_in(png_row(1, PNG_COLOR_TYPE_PALETTE, 8, {1})) == std::vector{200, 100, 50});
}

TEST_CASE("a JPEG is turned upright") {
  Array<std::uint8_t> pixels({16, 24, 3});
  for (int y = 0; y < 8; ++y) std::fill_n(&pixels(y, 0, 0), 8 * 3, 255);
  // Where the stored top left corner belongs, for orientations 1 to 8.
  const std::vector<std::pair<int, int>> corners = {{0, 0}, {0, 23}, {15, 23}, {15, 0},
                                                    {0, 0}, {0, 15}, {23, 15}, {23, 0}};
  for (char orientation = 1; orientation <= 8; ++orientation) {
    const Image image = decode_image(tests::jpeg_of(pixels, orientation), "sample");
    const auto [y, x] = corners[orientation - 1];
    REQUIRE(image.samples.shape() == (orientation < 5 ? Shape{16, 24, 3} : Shape{24, 16, 3}));
    CHECK(image.samples(y, x, 1) > 250);
  }
}

TEST_CASE("a cut, foreign or huge image is refused") {
  Array<std::uint8_t> pixels({32, 32, 3});
  std::ranges::generate(pixels, std::mt19937(2));
  for (const std::string& whole : {encode_png(pixels), tests::jpeg_of(pixels)}) {
    for (std::size_t size = 4; size + 40 < whole.size(); size += 97) {
      CHECK_THROWS_AS(decode_image(whole.substr(0, size), "cut"), InputError);
    }
  }
  CHECK_FAILS_WITH(decode_image("GIF89a", "a.png"), InputError, "a.png: is not a PNG, JPEG");
  std::string huge = tests::jpeg_of(pixels);
  huge.replace(huge.find("\xFF\xC0") + 5, 4, "\xF0\xF0\xF0\xF0");
  CHECK_FAILS_WITH(decode_image(huge, "huge"), InputError, "more than the limit");
}

TEST_CASE("a damaged image is read or refused, and nothing else") {
  Array<std::uint8_t> pixels({9, 7, 3});
  std::ranges::generate(pixels, std::mt19937(3));
  for (const std::string& sound : {encode_png(pixels), tests::jpeg_of(pixels, 6)}) {
    tests::check_mutations(sound, 500, [](const std::string& bytes) {
      const Image image = decode_image(bytes, "input");
      REQUIRE(std::ranges::max(image.samples) <= image.full_scale);
    });
  }
}

}  // namespace
}  // namespace metarig::io
