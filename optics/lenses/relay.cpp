#include "optics/lenses/relay.h"

#include <algorithm>
#include <cmath>

#include "io/error.h"

namespace metarig::optics {
namespace {

constexpr int kRaysInSpot = 256;

double scalar_product(Transverse a, Transverse b) {
  return a.real() * b.real() + a.imag() * b.imag();
}

double stated_or_paraxial_focus(const MountedLens& mounted, double nm) {
  return mounted.focus_distance_mm.value_or(paraxial(mounted.lens, nm).back_focal_length_mm);
}

}  // namespace

void Spot::add(const std::optional<Ray>& ray) {
  ++sent_;
  if (!ray || ray->clipped) return;
  const Transverse slope = ray->slope();
  ++count_;
  at_ += ray->at;
  slope_ += slope;
  at_at_ += std::norm(ray->at);
  at_slope_ += scalar_product(ray->at, slope);
  slope_slope_ += std::norm(slope);
}

void Spot::merge(const Spot& other) {
  sent_ += other.sent_;
  count_ += other.count_;
  at_ += other.at_;
  slope_ += other.slope_;
  at_at_ += other.at_at_;
  at_slope_ += other.at_slope_;
  slope_slope_ += other.slope_slope_;
}

double Spot::sigma_mm() const {
  return count_ > 0 ? std::sqrt(std::max(0.0, at_at_ / count_ - std::norm(centroid_mm())) / 2) : 0;
}

void Spot::Focus::add(const Spot& spot) {
  if (spot.count_ == 0) return;
  covariance += spot.at_slope_ - scalar_product(spot.at_, spot.slope_) / spot.count_;
  slope_variance += spot.slope_slope_ - std::norm(spot.slope_) / spot.count_;
}

Spot spot_of(const std::vector<std::optional<Ray>>& beam, const Arm& arm, Transverse deflection) {
  Spot spot;
  for (const std::optional<Ray>& ray : beam) {
    spot.add(ray && !ray->clipped ? arm.land(ray->at, ray->direction + deflection) : std::nullopt);
  }
  return spot;
}

Relay::Relay(const LensPair& lenses, const MaskAperture& aperture, const Sensor& sensor,
             double defocus_mm)
    : lenses_(lenses),
      aperture_(aperture),
      display_distance_mm_(
          stated_or_paraxial_focus(lenses.first, aperture.design_wavelength_nm[1])),
      sensor_distance_mm_(
          stated_or_paraxial_focus(lenses.second, aperture.design_wavelength_nm[1])) {
  if (!lenses.first.focus_distance_mm) focus_display();
  if (!lenses.second.focus_distance_mm) focus_sensor(sensor);
  sensor_distance_mm_ += defocus_mm;
  for (int submask = 0; submask < kColours; ++submask) {
    if (spot(submask, 0).light_kept() > 0) continue;
    throw io::InputError(
        "no light gets through the lenses and the {} sub-mask, even on the axis. The mask is "
        "{:.1f} "
        "mm wide; check it against the lenses' diameters and distances",
        kColourNames[submask], 2 * aperture.radius_mm());
  }
}

void Relay::focus_display() {
  const Arm arm = display_arm(aperture_.design_wavelength_nm[1]);
  Spot whole;
  for (int submask = 0; submask < kColours; ++submask) {
    for (const Transverse at : aperture_.points(submask, kRaysInSpot)) whole.add(arm.land(at, 0));
  }
  Spot::Focus focus;
  focus.add(whole);
  display_distance_mm_ += focus.offset_mm();
}

void Relay::focus_sensor(const Sensor& sensor) {
  const Transverse half_sensor =
      Transverse(sensor.width_px, sensor.height_px) * (sensor.pitch_um * 1e-3 / 2);
  // The middles of the cells of a grid over the tiles, which stay clear of the sensor's edge.
  constexpr std::array kPlaces{-0.7, -0.35, 0.0, 0.35, 0.7};
  std::array<Spot, kPlaces.size() * kPlaces.size()> spots;
  for (int submask = 0; submask < kColours; ++submask) {
    const double nm = aperture_.design_wavelength_nm[submask];
    const auto rays = beam(submask, nm, 0, kRaysInSpot);
    const Arm arm = sensor_arm(nm);
    Spot* white = spots.data();
    for (const double y : kPlaces) {
      for (const double x : kPlaces) {
        const Transverse place(x * half_sensor.real(), y * half_sensor.imag());
        white++->merge(
            spot_of(rays, arm, place / paraxial(lenses_.second.lens, kLineDNm).focal_length_mm));
      }
    }
  }
  Spot::Focus focus;
  for (const Spot& white : spots) focus.add(white);
  sensor_distance_mm_ += focus.offset_mm();
}

std::vector<std::optional<Ray>> Relay::beam(int submask, double nm, Transverse source,
                                            int rays) const {
  const Arm arm = display_arm(nm);
  std::vector<std::optional<Ray>> leaving;
  for (const Transverse at : aperture_.points(submask, rays)) {
    std::optional<Ray> ray = arm.aim(at, -source, -source / arm.focal_length_mm());
    if (ray) ray->direction = aperture_.bend(submask, at, nm) - ray->direction;
    leaving.push_back(ray);
  }
  return leaving;
}

Spot Relay::spot(int submask, Transverse tile, Transverse source) const {
  const double nm = aperture_.design_wavelength_nm[submask];
  return spot_of(beam(submask, nm, source, kRaysInSpot), sensor_arm(nm),
                 tile / aperture_.focal_length_mm);
}

}  // namespace metarig::optics
