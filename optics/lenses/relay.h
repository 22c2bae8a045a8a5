#pragma once

#include <vector>

#include "optics/lenses/aperture.h"
#include "optics/lenses/arm.h"

namespace metarig::optics {

// Rays that should meet in a point, where they cross the plane in which they should.
class Spot {
 public:
  // A ray that is lost is none.
  void add(const std::optional<Ray>& ray);
  void merge(const Spot& other);

  Transverse centroid_mm() const { return count_ > 0 ? at_ / count_ : 0; }
  // The standard deviation along one axis.
  double sigma_mm() const;
  double light_kept() const { return count_ / sent_; }

  // Pools spots that each lie about their own centroid.
  struct Focus {
    double covariance = 0;  // of the rays' places with their slopes
    double slope_variance = 0;

    void add(const Spot& spot);
    // How much farther from the lens they are sharpest together.
    double offset_mm() const { return slope_variance > 0 ? -covariance / slope_variance : 0; }
  };

 private:
  double sent_ = 0;
  // Sums over the rays that arrive.
  double count_ = 0;
  Transverse at_;
  Transverse slope_;
  double at_at_ = 0;
  double at_slope_ = 0;
  double slope_slope_ = 0;
};

// Two lenses with a mask between them, in focus. Places on the display are turned by half a turn,
// so that its image is upright. Lengths are in millimetres.
class Relay {
 public:
  // Keeps a reference to the lenses. A display with no stated distance is focused on the axis, in
  // green. Such a sensor is focused on all colours over its middle, and then moved away from the
  // lens by `defocus_mm`. Throws InputError when no light gets through.
  Relay(const LensPair& lenses, const MaskAperture& aperture, const Sensor& sensor,
        double defocus_mm = 0);

  const MaskAperture& aperture() const { return aperture_; }
  double display_distance_mm() const { return display_distance_mm_; }
  double sensor_distance_mm() const { return sensor_distance_mm_; }
  Arm display_arm(double nm) const { return {lenses_.first, nm, display_distance_mm_}; }
  Arm sensor_arm(double nm) const { return {lenses_.second, nm, sensor_distance_mm_}; }

  // The light of a point of the display, as it leaves a sub-mask that deflects none of it.
  std::vector<std::optional<Ray>> beam(int submask, double nm, Transverse source, int rays) const;
  // Its image in the tile that the mask is made to put `tile` from the axis, at the display's
  // scale.
  Spot spot(int submask, Transverse tile, Transverse source = 0) const;

 private:
  void focus_display();
  void focus_sensor(const Sensor& sensor);

  const LensPair& lenses_;
  MaskAperture aperture_;
  double display_distance_mm_;
  double sensor_distance_mm_;
};

// Where `beam` lands once the mask has added `deflection` to its direction.
Spot spot_of(const std::vector<std::optional<Ray>>& beam, const Arm& arm, Transverse deflection);

}  // namespace metarig::optics
