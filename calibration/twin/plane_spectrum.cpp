#include "calibration/twin/plane_spectrum.h"

#include <algorithm>

namespace metarig::calibration {

Eigen::Map<Eigen::ArrayXcf> spectrum_in(optics::RealFft& fft) {
  return {fft.spectrum().data(), std::ssize(fft.spectrum())};
}

Eigen::ArrayXcf spectrum_of_plane(const Plane& plane, optics::RealFft& fft) {
  std::ranges::copy(plane, fft.image().begin());
  fft.forward();
  return spectrum_in(fft);
}

Plane plane_of_spectrum(const Eigen::ArrayXcf& spectrum, optics::RealFft& fft) {
  spectrum_in(fft) = spectrum;
  fft.inverse();
  Plane plane({fft.rows(), fft.columns()});
  add_scaled(plane, fft.image(), 1.0 / plane.size());
  return plane;
}

Plane about_origin(const Plane& image, int rows, int columns) {
  Plane wrapped({rows, columns});
  for (int y = 0; y < image.extent(0); ++y) {
    const int row = (y - image.extent(0) / 2 + rows) % rows;
    for (int x = 0; x < image.extent(1); ++x) {
      wrapped(row, (x - image.extent(1) / 2 + columns) % columns) += image(y, x);
    }
  }
  return wrapped;
}

}  // namespace metarig::calibration
