#include "optics/lenses/arm.h"

#include <cmath>

namespace metarig::optics {
namespace {

// The same ray in a frame whose z axis leans by `tilt`.
Ray in_tilted_frame(Ray ray, Transverse tilt) {
  if (tilt == 0.0) return ray;
  const double sine = std::sqrt(std::norm(tilt));
  const double cosine = std::sqrt(1 - sine * sine);
  const Transverse towards = tilt / sine;
  const auto turn = [&](Transverse& across, double& along) {
    const double leaning = across.real() * towards.real() + across.imag() * towards.imag();
    across += towards * (leaning * (cosine - 1) - along * sine);
    along = along * cosine + leaning * sine;
  };
  double along = std::sqrt(1 - std::norm(ray.direction));
  turn(ray.at, ray.z);
  turn(ray.direction, along);
  return ray;
}

}  // namespace

Arm::Arm(const MountedLens& mounted, double nm, double focus_distance_mm)
    : tracer_(mounted.lens, nm),
      decentre_mm_(mounted.decentre_mm),
      tilt_rad_(mounted.tilt_rad),
      mask_z_(-mounted.distance_to_mask_mm()),
      focus_z_(mounted.lens.length_mm() + focus_distance_mm),
      focal_length_mm_(paraxial(mounted.lens, nm).focal_length_mm) {
  if (const auto axial = land_with(Tracer(mounted.lens, kLineDNm), 0, 0)) centre_ = axial->at;
}

std::optional<Ray> Arm::land_with(const Tracer& tracer, Transverse at_mask,
                                  Transverse direction) const {
  const auto leaving =
      tracer.trace(in_tilted_frame({at_mask - decentre_mm_, mask_z_, direction}, tilt_rad_));
  if (!leaving) return std::nullopt;
  const Ray ray = in_tilted_frame(*leaving, -tilt_rad_);
  return Ray{ray.at_plane(focus_z_) - centre_, 0, ray.direction, ray.clipped};
}

std::optional<Ray> Arm::land(Transverse at_mask, Transverse direction) const {
  return land_with(tracer_, at_mask, direction);
}

// A lens is nearly its focal length times the direction, so each step gains a digit or more.
std::optional<Ray> Arm::aim(Transverse at_mask, Transverse target, Transverse guess) const {
  constexpr int kMostSteps = 30;
  constexpr double kCloseMm = 3e-4;
  for (int step = 0; step < kMostSteps; ++step) {
    const auto landed = land(at_mask, guess);
    if (!landed) break;
    const Transverse miss = target - landed->at;
    guess += miss / focal_length_mm_;
    if (std::norm(miss) < kCloseMm * kCloseMm) return Ray{at_mask, 0, guess, landed->clipped};
  }
  return std::nullopt;
}

}  // namespace metarig::optics
