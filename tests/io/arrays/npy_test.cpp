#include "io/arrays/npy.h"

#include <random>

#include "io/error.h"
#include "tests/support/support.h"

namespace metarig::io {
namespace {

using namespace std::string_literals;

std::string npy_bytes(const std::string& type, const std::string& order, const std::string& shape,
                      const std::string& values) {
  const std::string header =
      "{'descr': '" + type + "', 'fortran_order': " + order + ", 'shape': " + shape + ", }\n";
  return "\x93NUMPY\x01\0"s + static_cast<char>(header.size()) + '\0' + header + values;
}

}  // namespace

TEST_CASE("an array returns from a .npy file unchanged") {
  const tests::Scratch scratch;
  for (const Shape& shape : {Shape{6}, Shape{2, 1, 3}}) {
    const Array<float> values(shape, std::vector<float>{1, -2, 0.5, 3e20F, 0, 7});
    write_npy(scratch / "a.npy", values);
    CHECK(read_npy(scratch / "a.npy") == values);
  }
}

TEST_CASE(".npy values may be of any type and order") {
  CHECK(parse_npy(npy_bytes(">i2", "False", "(1,)", "\xFF\xFE"), "a")[0] == -2);
  CHECK(parse_npy(npy_bytes("<f2", "False", "(1,)", "\0\xBE"s), "a")[0] == -1.5F);
  CHECK(parse_npy(npy_bytes("|u1", "True", "(2, 3)", "\1\4\2\5\3\6"), "a") ==
        Array<float>({2, 3}, std::vector<float>{1, 2, 3, 4, 5, 6}));
}

TEST_CASE("a bad .npy file is refused with the cause, before anything is allocated") {
  CHECK_FAILS_WITH(parse_npy("PK and so on, a zip", "a"), InputError, "a: is not a .npy file");
  CHECK_FAILS_WITH(parse_npy(npy_bytes("<f4", "False", "(2000000000, 2000000000)", "1234"), "a"),
                   InputError, "truncated");
  CHECK_FAILS_WITH(parse_npy(npy_bytes("|O", "False", "(1,)", "1234"), "a"), InputError, "'|O'");
  CHECK_FAILS_WITH(parse_npy(npy_bytes("<f4", "False", "(1,)", "\xFF\xFF\xFF\x7F"), "a"),
                   InputError, "NaN");
  CHECK_FAILS_WITH(parse_npy("PK\3\4", "a"), InputError, "numpy.savez");
  CHECK_FAILS_WITH(parse_npy(npy_bytes("<f4", "true", "(1,)", "1234"), "a"), InputError, "damaged");
}

TEST_CASE("a damaged .npy file is read or refused, and nothing else") {
  const std::string sound = npy_bytes("<i2", "True", "(2, 3)", "aabbccddeeff");
  std::mt19937 random(1);
  int refused = 0;
  for (int trial = 0; trial < 2000; ++trial) {
    std::string bytes = sound;
    bytes[random() % bytes.size()] = static_cast<char>(random());
    if (trial % 4 == 0) bytes.resize(random() % bytes.size());
    try {
      REQUIRE(parse_npy(bytes, "a").size() <= bytes.size());
    } catch (const InputError&) {
      ++refused;
    }
  }
  CHECK(refused > 500);
}

}  // namespace metarig::io
