#include "io/data/dataset_formats.h"
#include "io/images/exif.h"
#include "tests/fuzz/fuzzer.h"

void metarig::tests::fuzz(std::string_view bytes) {
  const int orientation = io::exif_orientation(bytes);
  expect(orientation >= 1 && orientation <= 8);
  const io::DatasetOptions options{.height = 5, .width = 7};
  std::vector<std::uint8_t> resized(3 * options.height * options.width);
  io::place_resized(io::decode_image(bytes, "input"), options, resized);
}
