#include "rigs/simulated/alignment.h"

#include <array>
#include <numbers>

namespace metarig::rigs {
namespace {

constexpr std::array<ComplexPoint, 4> kQuarterTurns = {ComplexPoint(1, 0), ComplexPoint(0, 1),
                                                       ComplexPoint(-1, 0), ComplexPoint(0, -1)};

}  // namespace

Projection::Projection(const Alignment& alignment, const optics::Bench& bench)
    : centre_((bench.camera.width_px - 1) / 2.0, (bench.camera.height_px - 1) / 2.0),
      upright_centre_(alignment.quarter_turns % 2 == 0
                          ? centre_
                          : ComplexPoint(centre_.imag(), centre_.real())),
      offset_(alignment.offset_px),
      similarity_(
          std::polar(bench.camera_px_per_display_px() * (1 + alignment.scale_error_percent / 100),
                     alignment.rotation_deg * std::numbers::pi / 180)),
      turn_(kQuarterTurns.at(alignment.quarter_turns)),
      mirrored_(alignment.mirrored),
      distortion_(alignment.distortion_percent / 100 / std::norm(centre_)),
      upright_axis_(upright_centre_ + unorient(offset_)),
      keystone_(alignment.keystone_percent / 100.0 / std::abs(centre_)) {}

ComplexPoint Projection::camera_from_display(ComplexPoint display) const {
  const ComplexPoint undistorted = display * similarity_;
  ComplexPoint distorted = undistorted;
  for (int step = 0; step < 16; ++step) {
    distorted = undistorted / shrink_at(distorted);
  }
  return camera_from_upright(upright_axis_ + distorted);
}

ComplexPoint Projection::display_from_upright(ComplexPoint upright) const {
  const ComplexPoint distorted = upright - upright_axis_;
  const double shrink = shrink_at(distorted) / std::norm(similarity_);
  return distorted * shrink * std::conj(similarity_);
}

ComplexPoint Projection::camera_from_upright(ComplexPoint upright) const {
  return centre_ + orient(upright - upright_centre_);
}

ComplexPoint Projection::unorient(ComplexPoint vector) const {
  const ComplexPoint unturned = vector * std::conj(turn_);
  return mirrored_ ? -std::conj(unturned) : unturned;
}

}  // namespace metarig::rigs
