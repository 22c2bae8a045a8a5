// render_twin MASK CALIBRATION IMAGES.npy OUT.npy [noisy]: what the Python twin is held to.
#include <iostream>

#include "calibration/capture/extractor.h"
#include "calibration/twin/twin.h"
#include "io/arrays/npy.h"

int main(int argc, char** argv) try {
  namespace calibration = metarig::calibration;
  namespace io = metarig::io;
  namespace optics = metarig::optics;
  if (argc < 5) return 2;
  const optics::Mask mask = optics::read_mask(argv[1]);
  const calibration::Twin twin(calibration::read_calibration(argv[2], mask), mask);
  const io::Array<float> images = io::read_npy(argv[3]);
  io::Shape shape = calibration::feature_shape(mask.layout.layer);
  shape.insert(shape.begin(), images.extent(0));
  io::Array<float> features(shape);
  for (int i = 0; i < images.extent(0); ++i) {
    const auto seed = argc > 5 ? std::optional<std::uint64_t>(i) : std::nullopt;
    twin.render(images.slice(i), seed, features.slice(i));
  }
  io::write_npy(argv[4], features);
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
