#include <cmath>

#include "io/arrays/npy.h"
#include "tests/fuzz/fuzzer.h"

void metarig::tests::fuzz(std::string_view bytes) {
  const io::Array<float> array = io::parse_npy(bytes, "input");
  expect(array.size() <= bytes.size());
  for (const float value : array) expect(std::isfinite(value));
}
