#include "calibration/twin/image_basis.h"

#include <cmath>

namespace metarig::calibration {

io::Array<float> image_basis(int count, int height, int width) {
  const auto legendre = [](int degree, int pixel, int extent) {
    return std::legendre(degree, (2.0 * pixel + 1) / extent - 1);
  };
  io::Array<float> basis({count, height, width});
  for (int index = 0, degree = 0; index < count; ++index) {
    if (index == basis_size(degree)) ++degree;
    const int down = index - basis_size(degree - 1);
    for (int y = 0; y < height; ++y) {
      for (int x = 0; x < width; ++x) {
        basis(index, y, x) =
            static_cast<float>(legendre(degree - down, x, width) * legendre(down, y, height));
      }
    }
  }
  return basis;
}

}  // namespace metarig::calibration
