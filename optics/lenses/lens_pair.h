#pragma once

#include <memory>
#include <optional>

#include "io/config/config.h"
#include "optics/lenses/tracer.h"

namespace metarig::optics {

// A lens on the bench. Its first surface faces the mask.
struct MountedLens {
  Prescription lens;
  // From the mask to the nearest vertex. Without it, the mask lies in the focal plane.
  std::optional<double> mask_distance_mm;
  // From the other vertex to the display or the sensor. Without it, that is at best focus.
  std::optional<double> focus_distance_mm;
  Transverse decentre_mm;
  // About the vertex nearest the mask: the lean of its axis along x and y.
  Transverse tilt_rad;

  double distance_to_mask_mm() const;
};

struct LensPair {
  MountedLens first;   // between the display and the mask
  MountedLens second;  // between the mask and the sensor
};

// From the tables `first` and `second` in `lenses`, whose keys lie over `defaults`. Null when
// no lens is named in either.
std::shared_ptr<const LensPair> read_lens_pair(const io::Config& lenses,
                                               const LensPair& defaults = {});

}  // namespace metarig::optics
