#pragma once

#include <complex>

#include "optics/bench.h"

namespace metarig::rigs {

// x to the right as the real part, y downwards as the imaginary part.
using ComplexPoint = std::complex<double>;

// How the camera sits behind the optics. Angles are clockwise in the frame.
struct Alignment {
  ComplexPoint offset_px;  // of the axis from the sensor's centre
  double rotation_deg = 0;
  double scale_error_percent = 0;
  double distortion_percent = 0;  // at the sensor's corner; positive is pincushion
  bool mirrored = false;          // left to right, before the turns
  int quarter_turns = 0;
  // How much larger the image is half a diagonal to the right, and half a diagonal down.
  ComplexPoint keystone_percent;
};

// Maps between three frames. Display: its pixels, from the panel's centre. Camera: the whole
// sensor's pixels, with their centres at integers. Upright: the same, for a camera that is
// neither turned nor mirrored.
class Projection {
 public:
  Projection(const Alignment& alignment, const optics::Bench& bench);

  ComplexPoint camera_from_display(ComplexPoint display) const;
  ComplexPoint display_from_upright(ComplexPoint upright) const;
  ComplexPoint camera_from_upright(ComplexPoint upright) const;
  // The move on the display that shifts the image by `camera_shift`.
  ComplexPoint display_shift(ComplexPoint camera_shift) const {
    return unorient(camera_shift) / similarity_;
  }

  double camera_px_per_display_px() const { return std::abs(similarity_); }
  bool is_upright() const { return turn_ == 1.0 && !mirrored_; }
  int upright_width() const { return static_cast<int>(2 * upright_centre_.real()) + 1; }
  int upright_height() const { return static_cast<int>(2 * upright_centre_.imag()) + 1; }
  // From the axis, where the sensor's half diagonal counts as 1.
  double squared_field_radius(ComplexPoint camera) const {
    return std::norm(camera - centre_ - offset_) / std::norm(centre_);
  }

 private:
  // From a place on the sensor, about the axis, to where a perfect lens would have put it.
  double shrink_at(ComplexPoint distorted) const {
    return 1 - distortion_ * std::norm(distorted) - (std::conj(keystone_) * distorted).real();
  }
  ComplexPoint orient(ComplexPoint vector) const {
    return turn_ * (mirrored_ ? -std::conj(vector) : vector);
  }
  ComplexPoint unorient(ComplexPoint vector) const;

  ComplexPoint centre_;
  ComplexPoint upright_centre_;
  ComplexPoint offset_;
  ComplexPoint similarity_;
  ComplexPoint turn_;
  bool mirrored_;
  double distortion_;  // per square pixel
  ComplexPoint upright_axis_;
  ComplexPoint keystone_;  // per pixel
};

}  // namespace metarig::rigs
