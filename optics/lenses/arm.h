#pragma once

#include <optional>

#include "optics/lenses/lens_pair.h"

namespace metarig::optics {

// One half of the bench in one wavelength. Light is reversible, so both halves are traced outwards:
// from the mask through a lens to the display or the sensor. That is taken to be centred on the
// ray that leaves the mask along the axis.
class Arm {
 public:
  // Keeps a reference to the lens. `focus_distance_mm` replaces its own.
  Arm(const MountedLens& mounted, double nm, double focus_distance_mm);

  // Of the ray that leaves this point of the mask, where it meets the display or the sensor.
  std::optional<Ray> land(Transverse at_mask, Transverse direction) const;
  // The ray at this point of the mask that lands on `target`, searched from the direction `guess`.
  std::optional<Ray> aim(Transverse at_mask, Transverse target, Transverse guess) const;
  double focal_length_mm() const { return focal_length_mm_; }

 private:
  std::optional<Ray> land_with(const Tracer& tracer, Transverse at_mask,
                               Transverse direction) const;

  Tracer tracer_;
  Transverse decentre_mm_;
  Transverse tilt_rad_;
  double mask_z_;
  double focus_z_;
  double focal_length_mm_;
  Transverse centre_;
};

}  // namespace metarig::optics
