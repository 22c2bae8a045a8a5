#include "pipeline/plan/lens_stage.h"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <nlohmann/json.hpp>
#include <numbers>

#include "io/error.h"
#include "io/storage/files.h"
#include "io/text/text.h"
#include "optics/lenses/lens_file.h"
#include "optics/lenses/relay.h"
#include "optics/model/colour_shifts.h"
#include "pipeline/rig_setup.h"

namespace metarig::pipeline {
namespace {

io::Json describe_prescription(const optics::Prescription& lens, const optics::PerColour& nm) {
  const optics::Paraxial focus = optics::paraxial(lens, optics::kLineDNm);
  const auto back_focus_in = [&](int colour) {
    return optics::paraxial(lens, nm[colour]).back_focal_length_mm;
  };
  io::Json described{{"name", lens.name},
                     {"surfaces", lens.surfaces.size()},
                     {"length_mm", lens.length_mm()},
                     {"focal_length_mm", focus.focal_length_mm},
                     {"back_focal_length_mm", focus.back_focal_length_mm},
                     {"front_focal_length_mm", focus.front_focal_length_mm},
                     {"red_focus_um", 1e3 * (back_focus_in(0) - back_focus_in(1))},
                     {"blue_focus_um", 1e3 * (back_focus_in(2) - back_focus_in(1))}};
  if (std::isfinite(focus.entrance_pupil_mm)) {
    described["f_number"] = std::abs(focus.focal_length_mm) / focus.entrance_pupil_mm;
  }
  return described;
}

// With a mask as wide as the lens allows, up to f/2.8.
optics::Bench default_bench_for(const optics::Prescription& lens, const LensRequest& request) {
  constexpr double kUsualFNumber = 2.8;
  constexpr double kSlowestToShare = 6;
  const optics::Paraxial focus = optics::paraxial(lens, optics::kLineDNm);
  const double f_number = std::max(kUsualFNumber, focus.focal_length_mm / focus.entrance_pupil_mm);
  io::Config settings;
  if (f_number < kSlowestToShare) settings.set(fmt::format("optics.f_number={:.1f}", f_number));
  for (const std::string& assignment : request.overrides) settings.set(assignment);
  optics::Bench bench = optics::read_bench(settings);
  settings.reject_unknown_keys();
  return bench;
}

optics::Bench bench_to_trace(const LensRequest& request) {
  if (!request.file && !request.rig) throw io::InputError("lens needs a lens file, or --rig");
  if (!request.file) {
    if (request.glasses) throw io::InputError("--glasses needs a lens file");
    optics::Bench bench = load_rig({*request.rig, request.overrides}).bench;
    if (bench.named_lenses) return bench;
    throw io::InputError("{}: names no lenses in [optics.lenses]; give a lens file too",
                         request.rig->string());
  }
  const optics::MountedLens mounted{optics::read_lens_file(*request.file, request.glasses)};
  optics::Bench bench = request.rig ? load_rig({*request.rig, request.overrides}).bench
                                    : default_bench_for(mounted.lens, request);
  bench.named_lenses = std::make_shared<optics::LensPair>(optics::LensPair{mounted, mounted});
  bench.focal_length_mm =
      optics::paraxial(mounted.lens, bench.colours.design_wavelength_nm[1]).focal_length_mm;
  bench.magnification = 1;
  return bench;
}

// Coma makes this differ a little from the paraxial scale. Distortion is counted from it.
double scale_near_axis(const optics::Relay& relay, double magnification) {
  constexpr double kStepMm = 0.05;
  constexpr std::array<optics::Transverse, 4> kWays{{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}};
  double sum_mm = 0;
  for (const optics::Transverse way : kWays) {
    for (int colour = 0; colour < optics::kColours; ++colour) {
      sum_mm += (relay.spot(colour, way * kStepMm / magnification).centroid_mm() / way).real();
    }
  }
  return sum_mm / (kStepMm * kWays.size() * optics::kColours);
}

// Sectors make the field depend on the direction too, so these are means around a circle.
io::Json describe_ring(const optics::Relay& relay, double radius_mm, double magnification,
                       double axis_scale) {
  constexpr int kDirections = 8;
  optics::PerColour variance{};
  optics::PerColour off_centre{};
  optics::PerColour light{};
  std::vector<optics::Landing> landings_um(kDirections);
  double outwards_mm = 0;
  for (int step = 0; step < kDirections; ++step) {
    const optics::Transverse way = std::polar(1.0, 2 * std::numbers::pi * step / kDirections);
    std::array<optics::Transverse, optics::kColours> um{};
    for (int colour = 0; colour < optics::kColours; ++colour) {
      const optics::Spot spot = relay.spot(colour, way * radius_mm / magnification);
      variance[colour] += std::pow(1e3 * spot.sigma_mm(), 2) / kDirections;
      light[colour] += spot.light_kept() / kDirections;
      um[colour] = spot.light_kept() > 0 ? 1e3 * spot.centroid_mm() : optics::Transverse(NAN, NAN);
      landings_um[step].shift[colour] = {um[colour].imag(), um[colour].real()};
    }
    const optics::Transverse mean_um = (um[0] + um[1] + um[2]) / 3.0;
    outwards_mm += 1e-3 * (mean_um / way).real() / kDirections;
    for (int colour = 0; colour < optics::kColours; ++colour) {
      off_centre[colour] += std::norm(um[colour] - mean_um) / kDirections;
    }
  }
  io::Json ring{{"radius_mm", radius_mm}, {"light_kept", light}};
  if (std::isnan(outwards_mm)) return ring;
  const auto roots = [](const optics::PerColour& squares) {
    return optics::PerColour{std::sqrt(squares[0]), std::sqrt(squares[1]), std::sqrt(squares[2])};
  };
  ring["spot_sigma_um"] = roots(variance);
  ring["shift_um"] = roots(off_centre);
  ring["colour_shift_um"] = optics::misregistration_px(landings_um);
  ring["distortion_percent"] =
      radius_mm > 0 ? 100 * (outwards_mm / (axis_scale * radius_mm) - 1) : 0;
  return ring;
}

// Each colour's rays, about the centroid of all.
io::Json spot_diagram(const optics::Relay& relay, double radius_mm, double magnification) {
  constexpr int kRays = 80;
  const optics::MaskAperture& aperture = relay.aperture();
  const double tile_mm = radius_mm / magnification;
  optics::Spot white;
  for (int colour = 0; colour < optics::kColours; ++colour)
    white.merge(relay.spot(colour, tile_mm));
  io::Json diagram{{"radius_mm", radius_mm}};
  for (int colour = 0; colour < optics::kColours; ++colour) {
    const double nm = aperture.design_wavelength_nm[colour];
    const optics::Arm arm = relay.sensor_arm(nm);
    std::vector<double> x;
    std::vector<double> y;
    for (const auto& ray : relay.beam(colour, nm, 0, kRays)) {
      if (!ray || ray->clipped) continue;
      const auto landed = arm.land(ray->at, ray->direction + tile_mm / aperture.focal_length_mm);
      if (!landed || landed->clipped) continue;
      x.push_back(1e3 * (landed->at - white.centroid_mm()).real());
      y.push_back(1e3 * (landed->at - white.centroid_mm()).imag());
    }
    diagram["x_um"].push_back(x);
    diagram["y_um"].push_back(y);
  }
  return diagram;
}

io::Json describe_pair(const optics::Bench& bench) {
  constexpr int kRings = 10;
  const optics::LensPair& lenses = *bench.named_lenses;
  if (bench.focal_length_mm <= 0 ||
      optics::paraxial(lenses.first.lens, optics::kLineDNm).back_focal_length_mm <= 0) {
    throw io::InputError("it has no focus behind it");
  }
  const optics::Relay relay(lenses, optics::aperture_of(bench), bench.camera);
  const double corner_mm =
      std::hypot(bench.camera.width_px, bench.camera.height_px) * bench.camera.pitch_um / 2e3;
  const char* sectors = "none";
  if (bench.lens) sectors = bench.lens->opposed ? "opposed" : "three";
  io::Json pair{{"sectors", sectors},
                {"mask_diameter_mm", 2 * relay.aperture().radius_mm()},
                {"wavelength_nm", bench.colours.design_wavelength_nm},
                {"display_distance_mm", relay.display_distance_mm()},
                {"mask_distances_mm",
                 {lenses.first.distance_to_mask_mm(), lenses.second.distance_to_mask_mm()}},
                {"sensor_distance_mm", relay.sensor_distance_mm()}};
  const double axis_scale = scale_near_axis(relay, bench.magnification);
  for (int ring = 0; ring <= kRings; ++ring) {
    pair["field"].push_back(
        describe_ring(relay, corner_mm * ring / kRings, bench.magnification, axis_scale));
  }
  for (const double share : {0.0, 0.4, 0.8}) {
    pair["spots"].push_back(spot_diagram(relay, share * corner_mm, bench.magnification));
  }
  return pair;
}

}  // namespace

io::Json describe_lenses(const LensRequest& request) {
  if (request.plot) {
    const std::string extension = io::lower_case(request.plot->extension().string());
    if (extension != ".html" && extension != ".htm") {
      throw io::InputError("{}: the plots are a web page, so its name must end in .html",
                           request.plot->string());
    }
    io::require_writable(*request.plot);
  }
  const optics::Bench bench = bench_to_trace(request);
  const optics::PerColour& nm = bench.colours.design_wavelength_nm;
  io::Json result{{"first", describe_prescription(bench.named_lenses->first.lens, nm)},
                  {"second", describe_prescription(bench.named_lenses->second.lens, nm)}};
  try {
    result["pair"] = describe_pair(bench);
  } catch (const io::InputError& cause) {
    if (!request.file) throw;
    spdlog::warn("two of this lens cannot carry an image through a mask: {}", cause.what());
  }
  if (request.plot) io::write_atomically(*request.plot, lens_page(result));
  return result;
}

}  // namespace metarig::pipeline
