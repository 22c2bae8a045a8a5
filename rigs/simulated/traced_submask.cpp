#include "rigs/simulated/traced_submask.h"

#include <algorithm>
#include <cmath>

#include "io/error.h"
#include "io/system/parallel.h"

namespace metarig::rigs {
namespace {

constexpr int kRaysToPixel = 400;
constexpr int kRaysToLine = 32;
constexpr int kSensorNodeSpacingPx = 64;

std::vector<optics::Ray> rays_in(const std::vector<std::optional<optics::Ray>>& beam) {
  std::vector<optics::Ray> rays;
  for (const auto& ray : beam) {
    if (ray) rays.push_back(*ray);
  }
  return rays;
}

// Nodes as FieldBlur has them, which also serve its margins.
template <typename T>
NodeMap<T> sensor_nodes(const Projection& projection) {
  const ComplexPoint margin =
      ComplexPoint(1, 1) * (1.0 * FieldBlur::kMostMargin * kSensorNodeSpacingPx);
  return {-margin, ComplexPoint(projection.upright_width(), projection.upright_height()) + margin,
          kSensorNodeSpacingPx};
}
constexpr int kNodesBeforeSensor = FieldBlur::kMostMargin + 1;

// How a map of the plane stretches it at one place.
struct Stretch {
  Stretch(const auto& map, ComplexPoint at)
      : along_x(map(at + 0.5) - map(at - 0.5)),
        along_y(map(at + ComplexPoint(0, 0.5)) - map(at - ComplexPoint(0, 0.5))) {}

  static double cross(ComplexPoint a, ComplexPoint b) { return (std::conj(a) * b).imag(); }
  double area() const { return cross(along_x, along_y); }
  ComplexPoint undo(ComplexPoint step) const {
    return ComplexPoint(cross(step, along_y), cross(along_x, step)) / area();
  }

  ComplexPoint along_x;
  ComplexPoint along_y;
};

// Whether most of the field is so blurred that pixels of twice the size hold all of its detail.
bool allows_coarse_pixels(const optics::Relay& relay, const Truth& truth) {
  constexpr double kLeastSpotPx = 1.5;  // of the display
  const optics::Sensor& sensor = truth.bench.camera;
  const double display_px_um = truth.bench.display.pitch_um * truth.bench.magnification;
  if (2 * sensor.pitch_um > display_px_um) return false;
  std::vector<double> spots_um;
  for (int submask = 0; submask < optics::kColours; ++submask) {
    for (const double y : {-0.3, 0.0, 0.3}) {
      for (const double x : {-0.3, 0.0, 0.3}) {
        const ComplexPoint tile_um(x * sensor.width_px * sensor.pitch_um,
                                   y * sensor.height_px * sensor.pitch_um);
        spots_um.push_back(
            1e3 * relay.spot(submask, 1e-3 * tile_um / truth.bench.magnification).sigma_mm());
      }
    }
  }
  return 2 * std::ranges::count_if(spots_um,
                                   [&](double um) { return um > kLeastSpotPx * display_px_um; }) >
         std::ssize(spots_um);
}

// Axial colour moves the whole image of a sector that is off the axis, and lateral colour scales
// it.
std::vector<LinePlacement> lines_of(const optics::Relay& relay, int submask, const Truth& truth) {
  const auto image_in = [&](double nm) {
    const optics::Arm arm = relay.sensor_arm(nm);
    const std::vector<optics::Ray> rays = rays_in(relay.beam(submask, nm, 0, kRaysToLine));
    return std::pair(MeanLanding(arm, rays, 0).at_mm, focal_length_for(arm, rays));
  };
  const double design_nm = relay.aperture().design_wavelength_nm[submask];
  const auto [design_mm, design_focal_mm] = image_in(design_nm);
  const double first_mm = FirstLens(relay, submask, truth.bench.display).focal_length_mm();
  const double pitch_mm = truth.bench.display.pitch_um * 1e-3;
  std::vector<LinePlacement> lines;
  lines.reserve(truth.colours.lines.size());
  for (const optics::SpectralLine& line : truth.colours.lines) {
    const auto [at_mm, focal_mm] =
        image_in(truth.colours.dispersive ? line.wavelength_nm : design_nm);
    lines.push_back({focal_mm / design_focal_mm * first_mm / relay.aperture().focal_length_mm,
                     (at_mm - design_mm) / design_focal_mm * first_mm / pitch_mm});
  }
  return lines;
}

}  // namespace

TracedSubmask::TracedSubmask(const optics::Relay& relay, int submask, const Truth& truth,
                             bool coarse)
    : projection_(truth.alignment, truth.bench),
      step_(coarse ? 2 : 1),
      pitch_mm_(truth.bench.display.pitch_um * 1e-3),
      first_lens_(relay, submask, truth.bench.display),
      displacement_px_(sensor_nodes<ComplexPoint>(projection_)) {
  NodeMap<RayBundle> bundles = trace_back(relay, submask, truth.bench);
  refer_to_sensor(bundles);
  // An image has no detail finer than a display pixel.
  const int spacing = kSensorNodeSpacingPx / step_;
  const int stride =
      std::clamp(static_cast<int>(projection_.camera_px_per_display_px() / step_), 1, spacing / 4);
  blur_.emplace((projection_.upright_height() + step_ - 1) / step_,
                (projection_.upright_width() + step_ - 1) / step_, spacing, stride,
                [&](int row, int column) -> const RayBundle& {
                  return bundles.node(row + kNodesBeforeSensor, column + kNodesBeforeSensor);
                });
}

ComplexPoint TracedSubmask::display_from_sharp(ComplexPoint pixel) const {
  const ComplexPoint upright =
      (pixel - ComplexPoint(blur_->margin(), blur_->margin())) * (1.0 * step_);
  return projection_.display_from_upright(upright) + displacement_px_.at(upright);
}

// A ray into a pixel has some direction at the mask. The ray from the display's centre to the same
// point of the mask has another, and their difference is the place in the convolved picture.
NodeMap<RayBundle> TracedSubmask::trace_back(const optics::Relay& relay, int submask,
                                             const optics::Bench& bench) {
  const double nm = relay.aperture().design_wavelength_nm[submask];
  const optics::Arm arm = relay.sensor_arm(nm);
  const std::vector<optics::Ray> from_centre = rays_in(relay.beam(submask, nm, 0, kRaysToPixel));
  const double px_per_direction = first_lens_.focal_length_mm() / pitch_mm_;
  // The mask subtends more from a shorter lens than it was made for.
  const double weight =
      std::pow(relay.aperture().focal_length_mm / first_lens_.focal_length_mm(), 2) / kRaysToPixel;

  NodeMap<RayBundle> bundles = sensor_nodes<RayBundle>(projection_);
  io::parallel_for(bundles.rows(), [&](int row) {
    // Of each ray's direction from a perfect lens's, at the node before.
    std::vector<ComplexPoint> excess(from_centre.size());
    for (int column = 0; column < bundles.columns(); ++column) {
      const ComplexPoint nominal_px = projection_.display_from_upright(bundles.place(row, column));
      const ComplexPoint pixel_mm = nominal_px * pitch_mm_ * bench.magnification;
      const ComplexPoint perfect = pixel_mm / arm.focal_length_mm();
      RayBundle& bundle = bundles.node(row, column);
      bundle.weight = weight;
      ComplexPoint sum;
      double count = 0;
      for (std::size_t i = 0; i < from_centre.size(); ++i) {
        const auto ray = arm.aim(from_centre[i].at, pixel_mm, perfect + excess[i]);
        if (!ray) continue;
        excess[i] = ray->direction - perfect;
        const ComplexPoint seen_px = (ray->direction - from_centre[i].direction) * px_per_direction;
        sum += seen_px;
        ++count;
        if (!ray->clipped && !from_centre[i].clipped) bundle.offsets.push_back(seen_px);
      }
      const ComplexPoint mean_px = count > 0 ? sum / count : nominal_px;
      for (ComplexPoint& offset : bundle.offsets) offset -= mean_px;
      displacement_px_.node(row, column) = mean_px - nominal_px;
    }
  });
  return bundles;
}

// A pixel that takes in a wider spread of directions gets more light.
void TracedSubmask::refer_to_sensor(NodeMap<RayBundle>& bundles) const {
  const auto nominal = [&](ComplexPoint at) { return projection_.display_from_upright(at); };
  const auto traced = [&](ComplexPoint at) { return nominal(at) + displacement_px_.at(at); };
  for (int row = 0; row < bundles.rows(); ++row) {
    for (int column = 0; column < bundles.columns(); ++column) {
      const Stretch stretch(traced, bundles.place(row, column));
      const double gain = stretch.area() / Stretch(nominal, bundles.place(row, column)).area();
      RayBundle& bundle = bundles.node(row, column);
      if (!(gain > 0)) bundle.offsets.clear();
      bundle.weight *= gain;
      for (ComplexPoint& offset : bundle.offsets) offset = stretch.undo(offset) / (1.0 * step_);
    }
  }
}

optics::Relay true_relay(const Truth& truth, const optics::Mask* mask) {
  const optics::MaskAperture aperture =
      mask != nullptr ? optics::aperture_of(truth.bench, *mask) : optics::aperture_of(truth.bench);
  const double first_mm =
      optics::paraxial(truth.lenses->first.lens, optics::kLineDNm).focal_length_mm;
  if (first_mm > 2 * aperture.focal_length_mm || 2 * first_mm < aperture.focal_length_mm) {
    throw io::InputError(
        "the mask is made for a focal length of {:.3g} mm, but the simulated first lens has "
        "{:.3g}; "
        "set optics.focal_length_mm, and design it again",
        aperture.focal_length_mm, first_mm);
  }
  return {*truth.lenses, aperture, truth.bench.camera, truth.optics.defocus_um * 1e-3};
}

LinePlacements place_lines(const Truth& truth, const optics::Mask* mask) {
  Truth focused = truth;
  focused.optics.defocus_um = 0;
  const optics::Relay relay = true_relay(focused, mask);
  return {lines_of(relay, 0, truth), lines_of(relay, 1, truth), lines_of(relay, 2, truth)};
}

std::vector<TracedSubmask> trace_submasks(const Truth& truth, const optics::Mask* mask) {
  std::vector<TracedSubmask> traced;
  if (!truth.lenses) return traced;
  const optics::Relay relay = true_relay(truth, mask);
  const bool coarse = allows_coarse_pixels(relay, truth);
  traced.reserve(optics::kColours);
  for (int submask = 0; submask < optics::kColours; ++submask) {
    traced.emplace_back(relay, submask, truth, coarse);
  }
  return traced;
}

}  // namespace metarig::rigs
