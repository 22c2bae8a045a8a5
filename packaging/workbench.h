#pragma once

#include <algorithm>
#include <utility>

#include "calibration/measure/steps.h"

// calibration/measurements.h of release aa46556, whose steps filled in one Workbench, in terms of
// today's steps. Nothing in the project uses it.
namespace metarig::calibration {

struct Workbench {
  FrameGrabber& photographer;
  const optics::Mask& mask;
  const optics::Bench& nominal;
  const CalibrationOptions& options;
  ImageWindow window;
  Calibration result;
  Lighting lighting{};  // set by find_light()

  double full_scale_dn() const { return (1 << result.camera.bit_depth) - 1; }
  void note(Finding finding) { result.findings.push_back(std::move(finding)); }
  void note(Finding finding, Limits limits) { note(judge(std::move(finding), limits)); }

  StatedRig rig() const {
    return {nominal, options, {result.simulated, result.display, result.camera}};
  }
  MountedMask mounted() const {
    return {placed(mask, result.placement), window, result.placement, result.designed_psf};
  }
  Registration registration() const { return {mounted(), result.geometry, result.psf_over_field}; }

  template <typename Value>
  Value keep(StepResult<Value> step) {
    std::ranges::move(step.findings, std::back_inserter(result.findings));
    return std::move(step.value);
  }
  void keep(Registration found) {
    window = found.mounted.window;
    result.placement = std::move(found.mounted.placement);
    result.designed_psf = std::move(found.mounted.designed_psf);
    result.geometry = std::move(found.geometry);
    result.psf_over_field = std::move(found.psf_over_field);
  }
  PointFrames points(const WhiteLevel& white) const {
    return bracketed_points(photographer, window, lighting, result.sensor, result.response, white);
  }
  // A program may have made the reference itself.
  Reference completed(Reference reference) const {
    reference.picture = window.filled(kFullWhite);
    return reference;
  }
};

inline Reference find_light(Workbench& bench) {
  Reference reference = find_light(bench.photographer, bench.rig(), bench.mounted());
  bench.lighting = reference.lighting;
  return reference;
}

inline void measure_timing(Workbench& bench, Reference& reference) {
  const MeasuredTiming measured =
      bench.keep(measure_timing(bench.photographer, bench.completed(reference)));
  bench.result.timing = measured.timing;
  reference.flicker = measured.flicker;
}

inline void require_live_display(Workbench& bench, const Reference& reference) {
  require_live_display(bench.photographer, bench.completed(reference));
}

inline void measure_dark(Workbench& bench, const Reference& reference) {
  bench.result.sensor = bench.keep(measure_dark(bench.photographer, bench.rig(), reference));
}

inline void measure_response(Workbench& bench, const Reference& reference) {
  bench.result.response =
      bench.keep(measure_response(bench.photographer, bench.rig(), bench.mounted(), reference));
}

inline Flood find_flood(Workbench& bench) {
  return find_flood(bench.photographer, bench.rig(), bench.window, bench.result.sensor,
                    bench.result.response);
}

inline void measure_transfer(Workbench& bench, const Flood& flood) {
  SensorModel& sensor = bench.result.sensor;
  sensor =
      bench.keep(measure_transfer(bench.photographer, bench.rig(), bench.lighting, flood, sensor));
}

inline WhiteLevel measure_white(Workbench& bench) {
  return measure_white(bench.photographer, bench.window, bench.lighting, bench.result.sensor,
                       bench.result.response);
}

inline Plane bracket_point(Workbench& bench, const WhiteLevel& white, int row, int column,
                           int colour) {
  const TileOffset from_middle{row - bench.window.middle_row(),
                               column - bench.window.middle_column()};
  return bench.points(white)(from_middle, colour);
}

inline void measure_geometry(Workbench& bench, const WhiteLevel& white) {
  bench.keep(
      bench.keep(fit_geometry(bench.rig(), bench.mounted(), bench.lighting, bench.points(white))));
}

inline void measure_flat(Workbench& bench, const Flood& flood) {
  SensorModel& sensor = bench.result.sensor;
  sensor = bench.keep(measure_flat(bench.photographer, bench.rig(), bench.registration(),
                                   bench.lighting, flood, sensor));
}

inline io::Array<float> measure_psf(Workbench& bench, const WhiteLevel& white) {
  MeasuredPsf measured = bench.keep(fit_point_psf(bench.rig(), bench.registration(), bench.lighting,
                                                  colour_frames(bench.points(white))));
  bench.keep(std::move(measured.registration));
  bench.result.colours = std::move(measured.colours);
  bench.result.psf = std::move(measured.psf);
  return std::move(measured.model);
}

inline void choose_dose(Workbench& bench, const WhiteLevel& white) {
  bench.result.dose =
      bench.keep(choose_dose(bench.rig(), bench.registration(), bench.result.sensor, white,
                             bench.photographer.periods_in(io::Seconds::max())));
}

inline void measure_twin(Workbench& bench, const io::Array<float>& modelled_psf) {
  measure_twin(bench.photographer, bench.rig(), bench.mounted(), bench.result, modelled_psf)
      .store_in(bench.result);
}

inline void measure_crosstalk(Workbench& bench, const Reference& reference) {
  bench
      .keep(fit_crosstalk(bench.rig(), bench.mounted(), bench.result, bench.lighting,
                          reference.flicker))
      .store_in(bench.result);
}

inline void validate_twin(Workbench& bench) {
  bench.result.sample_frame = bench.keep(validate_twin(
      bench.photographer, bench.rig(), bench.mounted(), bench.result, bench.lighting));
}

}  // namespace metarig::calibration
