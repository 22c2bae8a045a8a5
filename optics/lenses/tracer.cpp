#include "optics/lenses/tracer.h"

#include <cmath>
#include <utility>

namespace metarig::optics {
namespace {

// A ray about a surface's vertex. Each step returns whether the ray goes on.
struct LocalRay {
  Transverse at;
  double z;
  Transverse direction;
  double along;  // the cosine along z

  void advance(double length) {
    at += length * direction;
    z += length * along;
  }

  bool meet_conic(const Surface& surface) {
    advance(-z / along);
    const double offset = surface.curvature * std::norm(at);
    const double approach = along - surface.curvature * across(at);
    const double discriminant =
        approach * approach - offset * surface.curvature * (1 + surface.conic * along * along);
    if (!(discriminant >= 0)) return false;
    advance(offset / (approach + std::sqrt(discriminant)));
    return true;
  }

  // By Newton's method. `lean` becomes the sag's slope over the radius.
  bool meet(const Surface& surface, double& lean) {
    constexpr int kMostSteps = 20;
    constexpr double kCloseMm = 1e-10;
    if (!meet_conic(surface) && surface.aspheric.empty()) return false;
    const double c = surface.curvature;
    if (surface.aspheric.empty()) {
      const double root = 1 - (1 + surface.conic) * c * z;
      lean = c / root;
      return root > 0;
    }
    for (int step = 0; step < kMostSteps; ++step) {
      const double r2 = std::norm(at);
      const double root = std::sqrt(1 - (1 + surface.conic) * c * c * r2);
      double sag = c * r2 / (1 + root);
      lean = c / root;
      double power = 1;
      for (int order = 2; const double term : surface.aspheric) {
        lean += order * term * power;
        power *= r2;
        sag += term * power;
        order += 2;
      }
      if (std::abs(sag - z) < kCloseMm) return true;
      advance((sag - z) / (along - lean * across(at)));
    }
    return false;
  }

  // Snell's law, about the normal (-lean × at, 1), which is not of unit length.
  bool refract(double lean, double ratio) {
    const double normal2 = 1 + lean * lean * std::norm(at);
    const double incident = along - lean * across(at);
    const double refracted2 = normal2 * (1 - ratio * ratio) + ratio * ratio * incident * incident;
    if (!(refracted2 > 0)) return false;
    const double bend = (std::sqrt(refracted2) - ratio * incident) / normal2;
    direction = ratio * direction - bend * lean * at;
    along = ratio * along + bend;
    return along > 0;
  }

  double across(Transverse vector) const {
    return vector.real() * direction.real() + vector.imag() * direction.imag();
  }
};

}  // namespace

Tracer::Tracer(const Prescription& lens, double nm) : lens_(&lens) {
  double index = 1;
  for (const Surface& surface : lens.surfaces) {
    const double after = surface.glass.index(nm);
    index_ratios_.push_back(std::exchange(index, after) / after);
  }
}

std::optional<Ray> Tracer::trace(const Ray& ray) const {
  LocalRay local{ray.at, ray.z, ray.direction, std::sqrt(1 - std::norm(ray.direction))};
  bool clipped = ray.clipped;
  double vertex_z = 0;
  for (const double* ratio = index_ratios_.data(); const Surface& surface : lens_->surfaces) {
    double lean = 0;
    if (!local.meet(surface, lean) || !local.refract(lean, *ratio++)) return std::nullopt;
    clipped |= std::norm(local.at) > surface.radius_of_aperture * surface.radius_of_aperture;
    local.z -= surface.thickness;
    vertex_z += surface.thickness;
  }
  if (!(std::norm(local.direction) < 1)) return std::nullopt;
  return Ray{local.at, local.z + vertex_z, local.direction, clipped};
}

}  // namespace metarig::optics
