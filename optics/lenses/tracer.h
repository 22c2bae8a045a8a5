#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "optics/lenses/prescription.h"

namespace metarig::optics {

// Across the axis: x as the real part, y as the imaginary part.
using Transverse = std::complex<double>;

// In millimetres. It travels towards +z.
struct Ray {
  Transverse at;
  double z = 0;
  Transverse direction;  // the cosines along x and y
  // Whether it passed outside the aperture of a surface. It is traced on as if that were wider.
  bool clipped = false;

  // Its way sideways for each millimetre along the axis.
  Transverse slope() const { return direction / std::sqrt(1 - std::norm(direction)); }
  Transverse at_plane(double plane_z) const { return at + (plane_z - z) * slope(); }
};

// Traces real rays of one wavelength through a lens whose first vertex is at the origin.
class Tracer {
 public:
  // Keeps a reference to the lens.
  Tracer(const Prescription& lens, double nm);

  // As it leaves the last surface. None when it misses a surface or is reflected by one.
  std::optional<Ray> trace(const Ray& ray) const;

 private:
  const Prescription* lens_;
  std::vector<double> index_ratios_;  // before each surface, over after it
};

}  // namespace metarig::optics
