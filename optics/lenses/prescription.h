#pragma once

#include <limits>
#include <string>
#include <vector>

#include "optics/lenses/glass.h"

namespace metarig::optics {

// Lengths are in millimetres.
struct Surface {
  double curvature = 0;  // positive when its centre lies behind it
  double conic = 0;
  std::vector<double> aspheric;  // the sag's terms in r², r⁴ and so on
  double radius_of_aperture = std::numeric_limits<double>::infinity();
  // What follows it, up to the next surface.
  double thickness = 0;
  Glass glass;
};

// A lens, from the side that faces parallel light to the side that faces its focus.
struct Prescription {
  std::string name;
  std::vector<Surface> surfaces;

  // From the first vertex to the last.
  double length_mm() const;
};

// Turned end for end.
Prescription reversed(const Prescription& lens);

struct Paraxial {
  double focal_length_mm = 0;
  double back_focal_length_mm = 0;   // from the last vertex
  double front_focal_length_mm = 0;  // to the first
  // Of the widest parallel beam along the axis that no surface clips.
  double entrance_pupil_mm = 0;
};

Paraxial paraxial(const Prescription& lens, double nm);

}  // namespace metarig::optics
