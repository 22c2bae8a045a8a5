#include <turbojpeg.h>

#include <map>

#include "io/arrays/array_file.h"
#include "io/error.h"
#include "io/images/image_file.h"
#include "io/storage/hash.h"
#include "tests/support/mutations.h"
#include "tests/support/support.h"

namespace metarig::io {
namespace {

// One row, uncompressed and little-endian. `more` adds tags or replaces them.
template <typename Sample>
std::string tiff_row(std::vector<Sample> samples, std::map<int, int> more = {}) {
  const std::string_view values = bytes_of(std::span(samples));
  more.insert({{256, samples.size()},
               {257, 1},
               {258, 8 * sizeof(Sample)},
               {262, 1},
               {273, 8},
               {279, values.size()},
               {339, std::is_floating_point_v<Sample> ? 3 : 1}});
  std::string file = "II";
  const auto add = [&](std::size_t number, int bytes) {
    for (int i = 0; i < bytes; ++i) file += static_cast<char>(number >> 8 * i);
  };
  add(42, 2);
  add(8 + values.size(), 4);
  file += values;
  add(more.size(), 2);
  for (const auto& [tag, value] : more) {
    add(tag | 4 << 16, 4);
    add(1, 4);
    add(value, 4);
  }
  add(0, 4);
  return file;
}

std::vector<int> decoded(const std::string& file) {
  const Image image = decode_image(file, "input");
  return {image.samples.begin(), image.samples.end()};
}

TEST_CASE("a TIFF keeps its values, or is refused") {
  CHECK(decoded(tiff_row<std::uint16_t>({0, 4095, 65520})) == std::vector{0, 4095, 65520});
  CHECK(decoded(tiff_row<std::uint16_t>({0, 65535}, {{262, 0}})) == std::vector{65535, 0});
  CHECK(decoded(tiff_row<std::uint16_t>({1, 2, 3}, {{256, 1}, {262, 2}, {277, 3}})) ==
        std::vector{1, 2, 3});
  CHECK(decoded(tiff_row<float>({7, 4095})) == std::vector{7, 4095});
  CHECK(decoded(tiff_row<float>({0.2F, 1})) == std::vector{13107, 65535});
  CHECK_FAILS_WITH(decoded(tiff_row<float>({-1.5F, 9})), InputError, "from -1.5 to 9");
  const tests::Scratch scratch;
  CHECK(read_array(scratch.write("a.tif", tiff_row<float>({-1.5F, 9}))).values[0] == -1.5F);
  CHECK(decoded(tiff_row<std::uint8_t>({0xAB, 0xC1, 0x23}, {{256, 2}, {258, 12}})) ==
        std::vector{0xABC0, 0x1230});
  CHECK(decoded(tiff_row<std::uint16_t>({1, 2, 3}, {{274, 2}})) == std::vector{3, 2, 1});
  CHECK_FAILS_WITH(decoded(tiff_row<std::uint16_t>({1}, {{256, 30000}, {257, 30000}})), InputError,
                   "more than the limit");
  // Three strips of one row each, of which only the first is there.
  CHECK_FAILS_WITH(decoded(tiff_row<std::uint16_t>({1, 2}, {{257, 3}, {278, 1}})), InputError,
                   "truncated, damaged");
}

TEST_CASE("the planes of a long stack of ImageJ's follow its only directory's") {
  const std::string description = "ImageJ=1.54f\nimages=3\n";
  std::string file = tiff_row<std::uint16_t>({1, 2, 3, 4, 5, 6}, {{256, 2}, {270, 0}, {279, 4}});
  const std::size_t entry = file.find(std::string("\x0E\1\4\0", 4));
  const std::vector<std::uint32_t> text_entry{270 | 2 << 16,
                                              static_cast<std::uint32_t>(description.size() + 1),
                                              static_cast<std::uint32_t>(file.size())};
  file.replace(entry, 12, bytes_of(std::span(text_entry)));
  const tests::Scratch scratch;
  const Array<float> planes = read_array(scratch.write("a.tif", file + description + '\0')).values;
  CHECK(planes == Array<float>({3, 1, 2, 1}, std::vector<float>{1, 2, 3, 4, 5, 6}));
}

TEST_CASE("a PGM's white is the maximum that it states") {
  const Image deep = decode_image("P5\n# by a camera\n2 1\n1023\n\1\1\3\xFF", "input");
  CHECK(deep.full_scale == 1023);
  CHECK(deep.samples[0] == 257);
  const Image text = decode_image("P2 2 1 15 5 15", "input");
  CHECK(3 * text.samples[0] == text.full_scale);
}

TEST_CASE("a PBM's ones are black, as text or as bits") {
  CHECK(decoded("P1 3 1\n101") == std::vector{0, 255, 0});
  CHECK(decoded("P4 2 2\n\x80\x40") == std::vector{0, 255, 255, 0});
  CHECK_FAILS_WITH(decoded("P5 2 2 255\nabc"), InputError, "truncated");
}

// Four pixels by two, with a palette of the greys 0, 10, 20 and 30.
std::string bmp_of(std::uint32_t bits, std::uint32_t coding,
                   const std::vector<std::uint8_t>& data) {
  const std::vector<std::uint32_t> header{0, 0, 70, 40, 4, 2,        1 | bits << 16, coding,  0,
                                          0, 0, 4,  0,  0, 0x0A0A0A, 0x141414,       0x1E1E1E};
  return "BM" + std::string(bytes_of(std::span(header))) + std::string(bytes_of(std::span(data)));
}

TEST_CASE("a BMP is read from the bottom up, plain or in runs") {
  const std::vector<int> wanted{10, 20, 30, 0, 30, 30, 30, 30};
  const std::string runs = bmp_of(8, 1, {4, 3, 0, 0, 0, 3, 1, 2, 3, 0, 0, 1});
  CHECK(decoded(bmp_of(4, 0, {0x33, 0x33, 0, 0, 0x12, 0x30, 0, 0})) == wanted);
  CHECK(decoded(runs) == wanted);
  CHECK(decoded(bmp_of(4, 2, {4, 0x33, 0, 0, 2, 0x12, 1, 0x30, 0, 1})) == wanted);
  CHECK_FAILS_WITH(decoded(bmp_of(8, 0, {1, 2, 3, 0, 1})), InputError, "truncated");
  tests::check_mutations(runs, 100, decoded);
}

TEST_CASE("a CMYK JPEG becomes RGB") {
  // What each ink lets through: all of red, half of green, none of blue, and four fifths of all.
  std::vector<std::uint8_t> inks;
  for (int pixel = 0; pixel < 64; ++pixel) inks.insert(inks.end(), {255, 128, 0, 204});
  const std::unique_ptr<void, decltype(&tjDestroy)> encoder(tjInitCompress(), tjDestroy);
  unsigned char* bytes = nullptr;
  unsigned long size = 0;
  tjCompress2(encoder.get(), inks.data(), 8, 0, 8, TJPF_CMYK, &bytes, &size, TJSAMP_444, 100, 0);
  const std::vector<int> rgb = decoded({reinterpret_cast<char*>(bytes), size});
  tjFree(bytes);
  REQUIRE(rgb.size() == 3 * 64);
  for (const auto& [colour, wanted] : std::map<int, int>{{0, 204}, {1, 102}, {2, 0}}) {
    CHECK(std::abs(rgb[3 * 63 + colour] - wanted) <= 2);
  }
}

TEST_CASE("a damaged TIFF is read or refused, and nothing else") {
  tests::check_mutations(tiff_row<std::uint16_t>({1, 2, 3, 4}), 100, decoded);
}

}  // namespace
}  // namespace metarig::io
