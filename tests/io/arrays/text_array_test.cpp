#include <cmath>

#include "io/arrays/array_formats.h"
#include "io/error.h"
#include "tests/support/mutations.h"
#include "tests/support/support.h"

namespace metarig::io {
namespace {

Array<float> array_in_text(const std::string& text) {
  return text_array(text, "input").values_or_nan();
}

TEST_CASE("an array as text is read as programs and spreadsheets save it") {
  const Array<float> wanted({2, 3}, std::vector{1.5F, -2.0F, 3e-6F, 4.0F, 5.25F, 6.0F});
  for (const char* text :
       {"1.5 -2 3e-6\n4 5.25 6", "# in µm\r\n1.5,-2,3e-6,\r\n4,5.25,6,\r\n",
        "Title\n\n1,5;-2;3E-06\n4;5,25;6\n;;\nEnd",
        "1.5,-2,3e-6\n4,5.25,6\nSaved by a program with a long name", "1,5 -2 3e-6\n4   5,25\t6",
        "\"1,5\",-2,3e-6\n4,\"5,25\",6", "\tX0\tX1\tX2\nY0\t1.5\t-2\t3e-6\nY1\t4\t5.25\t6"}) {
    CAPTURE(text);
    CHECK(array_in_text(text) == wanted);
  }
}

TEST_CASE("the numbers of rows and columns are no part of an array") {
  std::string text;
  for (int row = -1; row < 10; ++row) {
    if (row >= 0) text += std::to_string(row);
    for (int column = 0; column < 10; ++column) {
      text += "," + std::to_string(row < 0 ? column : (row + 3) * column * column % 7);
    }
    text += "\n";
  }
  const Array<float> values = array_in_text(text);
  CHECK(values.shape() == Shape{10, 10});
  CHECK(values(0, 1) == 3);
}

TEST_CASE("empty cells within an array are NaN") {
  const Array<float> values = array_in_text(",1,2,\n3,4,5,6\n7,8,9,1\nnan,2,3,\n");
  REQUIRE(values.shape() == Shape{4, 4});
  CHECK(std::isnan(values(0, 0)));
  CHECK(values(0, 1) == 1);
  CHECK(array_in_text("\t\t\n\t1\t2\n3\t4\t5\n6\t7\t\n\t\t\n").shape() == Shape{5, 3});
}

TEST_CASE("a damaged array in text is refused with its line") {
  CHECK_FAILS_WITH(array_in_text("1 2 3\n4 5 6\n7 8"), InputError, "input:3: has 2 values");
  CHECK_FAILS_WITH(array_in_text("1 2 3\n4 x 6\n7 8 9"), InputError, "input:2: 'x' in column 2");
  CHECK_FAILS_WITH(array_in_text("62\t1,234\n61\t70"), InputError, "decimals or thousands");
  CHECK_FAILS_WITH(array_in_text("#DIV/0!,2,3\n4,5,6"), InputError, "input:1: '#DIV/0!'");
  CHECK_FAILS_WITH(array_in_text("no numbers"), InputError, "no rows of numbers");
  CHECK_FAILS_WITH(array_in_text("1,5,2,8,3,1,4,4\n2,1,7,1,8,2,8,1\n--,--,--,--,--,--,--,--"),
                   InputError, "input:3: '--'");
  CHECK_FAILS_WITH(text_array("1,2,3\n4,5,nan\n7,8,9", "input").values(), InputError, "at [1, 2]");
  tests::check_mutations("a;b\n1,5;2\n;4\n5;6", 500, array_in_text);
}

}  // namespace
}  // namespace metarig::io
