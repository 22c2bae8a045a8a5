#include "rigs/simulated/alignment.h"

#include <array>
#include <numbers>

namespace metarig::rigs {
namespace {

constexpr std::array<Point, 4> kQuarterTurns = {Point(1, 0), Point(0, 1), Point(-1, 0),
                                                Point(0, -1)};

}  // namespace

Projection::Projection(const Alignment& alignment, const optics::Bench& bench)
    : centre_((bench.camera.width_px - 1) / 2.0, (bench.camera.height_px - 1) / 2.0),
      upright_centre_(alignment.quarter_turns % 2 == 0 ? centre_
                                                       : Point(centre_.imag(), centre_.real())),
      offset_(alignment.offset_px),
      similarity_(
          std::polar(bench.camera_px_per_display_px() * (1 + alignment.scale_error_percent / 100),
                     alignment.rotation_deg * std::numbers::pi / 180)),
      turn_(kQuarterTurns.at(alignment.quarter_turns)),
      mirrored_(alignment.mirrored),
      distortion_(alignment.distortion_percent / 100 / std::norm(centre_)),
      upright_axis_(upright_centre_ + unorient(offset_)),
      keystone_(alignment.keystone_percent / 100.0 / std::abs(centre_)) {}

Point Projection::camera_from_display(Point display) const {
  const Point undistorted = display * similarity_;
  Point distorted = undistorted;
  for (int step = 0; step < 16; ++step) {
    distorted = undistorted / shrink_at(distorted);
  }
  return camera_from_upright(upright_axis_ + distorted);
}

Point Projection::display_from_upright(Point upright) const {
  const Point distorted = upright - upright_axis_;
  const double shrink = shrink_at(distorted) / std::norm(similarity_);
  return distorted * shrink * std::conj(similarity_);
}

Point Projection::camera_from_upright(Point upright) const {
  return centre_ + orient(upright - upright_centre_);
}

Point Projection::unorient(Point vector) const {
  const Point unturned = vector * std::conj(turn_);
  return mirrored_ ? -std::conj(unturned) : unturned;
}

}  // namespace metarig::rigs
