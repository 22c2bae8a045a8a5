// Prints the median milliseconds from a raw frame to its feature maps, on one core:
//
//     benchmark_extraction mask.h5 calibration.h5

#include <algorithm>
#include <cstdio>
#include <vector>

#include "calibration/capture/extractor.h"
#include "drivers/clock.h"
#include "io/error.h"

int main(int count, char** arguments) try {
  namespace calibration = metarig::calibration;
  namespace io = metarig::io;
  if (count != 3) throw io::InputError("usage: benchmark_extraction mask.h5 calibration.h5");
  const auto mask = metarig::optics::read_mask(arguments[1]);
  const auto known = calibration::read_calibration(arguments[2], mask);
  calibration::Extractor extractor(known, mask.layout);
  calibration::Plane light;
  std::vector<float> features(io::element_count(calibration::feature_shape(mask.layout.layer)));

  const metarig::drivers::SteadyClock clock;
  std::vector<io::Seconds> times(201);
  for (io::Seconds& time : times) {
    const io::Seconds start = clock.now();
    known.sensor.correct(known.sample_frame, known.exposure(), light);
    if (!extractor.extract(light, {}, features)) throw io::Error("a tile lies off the frame");
    time = clock.now() - start;
  }
  std::ranges::sort(times);
  fmt::print("{}\n", io::to_ms(times[times.size() / 2]));
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
