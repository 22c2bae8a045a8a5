#include "calibration/emva/descriptor.h"
#include "io/text/text.h"
#include "tests/fuzz/fuzzer.h"

void metarig::tests::fuzz(std::string_view bytes) {
  const auto descriptor = calibration::parse_emva_descriptor(io::decode_text(bytes), "input");
  expect(descriptor.width > 1 && descriptor.height > 1);
  for (const calibration::EmvaSeries& series : descriptor.series) {
    expect(series.images.size() >= 2 && series.exposure_s >= 0 && series.photons >= 0);
  }
}
