#include "optics/lenses/prescription.h"

#include <algorithm>
#include <cmath>

namespace metarig::optics {

double Prescription::length_mm() const {
  double length = 0;
  for (std::size_t i = 0; i + 1 < surfaces.size(); ++i) length += surfaces[i].thickness;
  return length;
}

Prescription reversed(const Prescription& lens) {
  Prescription turned{lens.name, {}};
  for (auto surface = lens.surfaces.rbegin(); surface != lens.surfaces.rend(); ++surface) {
    Surface& back = turned.surfaces.emplace_back(*surface);
    back.curvature = -back.curvature;
    for (double& term : back.aspheric) term = -term;
    const bool is_last = surface + 1 == lens.surfaces.rend();
    back.thickness = is_last ? 0 : surface[1].thickness;
    back.glass = is_last ? Glass{} : surface[1].glass;
  }
  return turned;
}

// Follows two rays: one parallel to the axis, and one through the first vertex.
Paraxial paraxial(const Prescription& lens, double nm) {
  struct Meridional {
    double height;
    double reduced_angle;
  };
  Meridional parallel{1, 0};
  Meridional oblique{0, 1};
  double index = 1;
  double gap = 0;
  double pupil_radius = INFINITY;
  for (const Surface& surface : lens.surfaces) {
    const double after = surface.glass.index(nm);
    const double curvature =
        surface.curvature + (surface.aspheric.empty() ? 0 : 2 * surface.aspheric[0]);
    for (Meridional* ray : {&parallel, &oblique}) {
      ray->height += gap * ray->reduced_angle / index;
      ray->reduced_angle -= ray->height * curvature * (after - index);
    }
    pupil_radius = std::min(pupil_radius, surface.radius_of_aperture / std::abs(parallel.height));
    index = after;
    gap = surface.thickness;
  }
  const double focal_length = -1 / parallel.reduced_angle;
  return {.focal_length_mm = focal_length,
          .back_focal_length_mm = focal_length * parallel.height,
          .front_focal_length_mm = focal_length * oblique.reduced_angle,
          .entrance_pupil_mm = 2 * pupil_radius};
}

}  // namespace metarig::optics
