#include "pipeline/import/phase_file.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "io/arrays/plane_file.h"
#include "io/error.h"
#include "optics/layout/layout.h"
#include "pipeline/import/phase_aperture.h"

namespace metarig::pipeline {
namespace {

using calibration::Plane;

constexpr int kLeastPhaseExtent = 8;
constexpr double kRadiansPerTurn = 2 * std::numbers::pi;

// One sub-mask, in any units.
struct PhasePlane {
  Plane values;
  double levels = 0;      // of its image format
  bool is_angle = false;  // of a complex field
  std::string origin;
};

// A field is NaN where it is dark. Otherwise its amplitude is lost.
Plane angle_of_field(const io::StoredPlanes& field, int plane) {
  constexpr double kDarkAmplitude = 1e-3;
  constexpr double kEvenAmplitude = 0.1;
  Plane amplitude = calibration::plane_of(field.values, plane);
  Plane angle = calibration::plane_of(field.imaginary, plane);
  for (std::size_t i = 0; i < angle.size(); ++i) {
    const float length = std::hypot(amplitude[i], angle[i]);
    angle[i] = std::atan2(angle[i], amplitude[i]);
    amplitude[i] = std::isnan(length) ? 0 : length;
  }
  const double dark = kDarkAmplitude * std::ranges::max(amplitude);
  std::vector<float> lit;
  for (std::size_t i = 0; i < angle.size(); ++i) {
    if (amplitude[i] > dark) lit.push_back(amplitude[i]);
    if (amplitude[i] <= dark) angle[i] = NAN;
  }
  const double spread =
      lit.size() < 2 ? 0 : std::sqrt(calibration::variance_of(lit)) / calibration::mean_of(lit);
  if (spread > kEvenAmplitude) {
    spdlog::warn("{}: the field's amplitude varies by {:.0f} %, but only its angle is kept",
                 field.origin, 100 * spread);
  }
  return angle;
}

std::vector<PhasePlane> read_phase_planes(const std::vector<std::filesystem::path>& files) {
  if (files.size() != 1 && files.size() != optics::kColours) {
    throw io::InputError("--phase: give one file, or three for red, green and blue; not {}",
                         files.size());
  }
  std::vector<PhasePlane> planes;
  for (const std::filesystem::path& file : files) {
    const io::StoredPlanes stored =
        io::read_planes(file, {"phase", kLeastPhaseExtent, optics::kMaxMaskExtent, true});
    const io::Shape& shape = stored.values.shape();
    if (files.size() > 1 && shape[0] > 1) {
      throw io::InputError("{}: holds three colours, so give it as the only --phase",
                           stored.origin);
    }
    for (int index = 0; index < shape[0]; ++index) {
      PhasePlane& plane = planes.emplace_back();
      plane.is_angle = !stored.imaginary.empty();
      plane.values = plane.is_angle ? angle_of_field(stored, index)
                                    : calibration::plane_of(stored.values, index);
      plane.levels = stored.full_scale > 0 ? stored.full_scale + 1 : 0;
      plane.origin = stored.origin;
    }
    if (const Plane& first = planes[0].values; planes.back().values.shape() != first.shape()) {
      throw io::InputError("{}: has {}×{} phase pixels, but {} has {}", stored.origin, shape[1],
                           shape[2], planes[0].origin, io::shape_text(first.shape()));
    }
  }
  return planes;
}

void apply_stated_aperture(const PhaseSource& source, std::vector<PhasePlane>& planes) {
  if (source.aperture == "round") {
    for (PhasePlane& plane : planes) plane.values = within_circle(std::move(plane.values));
  }
  if (!source.names_aperture_file()) return;
  const io::StoredPlanes stored = io::read_planes(source.aperture, {"aperture"});
  if (stored.values.extent(0) > std::ssize(planes))
    planes.resize(optics::kColours, PhasePlane(planes[0]));
  for (int colour = 0; colour < std::ssize(planes); ++colour) {
    const Plane passed = calibration::plane_of(stored.values, colour % stored.values.extent(0));
    Plane& values = planes[colour].values;
    if (passed.shape() != values.shape()) {
      throw io::InputError("{}: is {}, but the phase is {}", stored.origin,
                           io::shape_text(passed.shape()), io::shape_text(values.shape()));
    }
    const float half = std::ranges::max(passed) / 2;
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = passed[i] > half ? values[i] : NAN;
  }
}

ScaleFit scale_of(const PhasePlane& plane, const Plane& values) {
  if (plane.is_angle) return {{kRadiansPerTurn, "angles of a complex field"}};
  return fit_phase_scale(values, plane.levels);
}

// Clear glass around the pattern would add to the zero order, unless the pattern was designed to
// cancel its light.
ScaleFit find_aperture_and_scale(PhasePlane& plane) {
  Plane within = without_filling(plane.values);
  if (clear_share(within) == clear_share(plane.values)) return scale_of(plane, plane.values);
  ScaleFit fit = scale_of(plane, within);
  const double turn = fit.scale.turn;
  if (zero_order_share(within, turn) > zero_order_share(plane.values, turn)) {
    return scale_of(plane, plane.values);
  }
  spdlog::warn(
      "{}: one value fills {:.0f} % of it, around the pattern. That is taken to lie outside the "
      "aperture and to pass no light; if it is clear, give --aperture full",
      plane.origin, 100 * (1 - clear_share(within)));
  plane.values = std::move(within);
  return fit;
}

PhaseScale checked_scale(const ScaleFit& fit, double stated_turn, const std::string& origin) {
  constexpr double kNearEnough = 0.05;
  if (stated_turn == 0) {
    if (fit.doubt.empty()) return fit.scale;
    throw io::InputError(
        "{}: the scale of this phase cannot be told, as {}. State the value that stands for one "
        "turn "
        "(2π) with --phase-turn, such as 6.2832 for radians",
        origin, fit.doubt);
  }
  if (fit.doubt.empty() && std::abs(fit.scale.turn / stated_turn - 1) > kNearEnough) {
    spdlog::warn("{}: draws sharper spots with a turn of {:.4g} than with the stated {:.4g}",
                 origin, fit.scale.turn, stated_turn);
  }
  return {stated_turn, fmt::format("units of which {:g} make a turn, as stated", stated_turn)};
}

}  // namespace

StoredPhase read_phase(const PhaseSource& source) {
  if (source.turns.size() > 1 && source.turns.size() != optics::kColours) {
    throw io::InputError("--phase-turn: give one value, or three for red, green and blue; not {}",
                         source.turns.size());
  }
  std::vector<PhasePlane> planes = read_phase_planes(source.files);
  apply_stated_aperture(source, planes);
  std::vector<ScaleFit> fits;
  for (PhasePlane& plane : planes) {
    if (clear_share(plane.values) == 0)
      throw io::InputError("{}: passes no light anywhere", plane.origin);
    fits.push_back(source.aperture.empty() ? find_aperture_and_scale(plane)
                                           : scale_of(plane, plane.values));
  }

  StoredPhase phase;
  phase.radians =
      io::Array<float>({optics::kColours, planes[0].values.extent(0), planes[0].values.extent(1)});
  for (int colour = 0; colour < optics::kColours; ++colour) {
    const PhasePlane& plane = planes[colour % planes.size()];
    const double stated = source.turns.empty() ? 0 : source.turns[colour % source.turns.size()];
    phase.scales[colour] = checked_scale(fits[colour % fits.size()], stated, plane.origin);
    const double radians = kRadiansPerTurn / phase.scales[colour].turn;
    std::ranges::transform(plane.values, phase.radians.slice(colour).begin(),
                           [&](float value) { return value * radians; });
    if (colour < std::ssize(source.files)) phase.origin += (colour > 0 ? ", " : "") + plane.origin;
  }
  return phase;
}

}  // namespace metarig::pipeline
