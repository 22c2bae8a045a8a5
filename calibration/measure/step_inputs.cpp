#include "calibration/measure/step_inputs.h"

#include <utility>

namespace metarig::calibration {

MountedMask mount(const optics::Mask& mask, const StatedRig& rig) {
  const ImageWindow window(mask.layout, rig.devices.display);
  io::Array<float> designed_psf;
  if (mask.has_phase()) {
    designed_psf = optics::predicted_taps(mask, rig.nominal.display, rig.nominal.colours);
  }
  return {mask, window, {}, std::move(designed_psf)};
}

ColourFrames colour_frames(const PointFrames& point_frame) {
  ColourFrames frames;
  for (int colour = 0; colour < optics::kColours; ++colour)
    frames[colour] = point_frame({}, colour);
  return frames;
}

TileOffset PointView::source_for(const optics::Layout& layout) const {
  const auto [row, column] = layout.orientation.inverse().apply(source.row, source.column);
  return {row, column};
}

Plane Registration::rectify(const Plane& frame, TileOffset from_middle) const {
  const int rows = mounted.designed_psf.extent(1);
  const int columns = mounted.designed_psf.extent(2);
  const ImageWindow& window = mounted.window;
  const auto grid = window.grid_about(window.middle_row() + from_middle.row,
                                      window.middle_column() + from_middle.column, rows, columns);
  return Sampler(geometry, layout().upscale, grid).sample(frame, rows, columns);
}

Calibration assemble(const StatedRig& rig, SensorModel sensor, DisplayResponse response,
                     const MeasuredPsf& measured, const Dose& dose) {
  const Registration& registration = measured.registration;
  const MountedMask& mounted = registration.mounted;
  const auto& lens = mounted.mask.layout.lens;
  return {.mask_id = mounted.mask.id(),
          .simulated = rig.devices.simulated,
          .display = rig.devices.display,
          .camera = rig.devices.camera,
          .sensor = std::move(sensor),
          .response = std::move(response),
          .geometry = registration.geometry,
          .dose = dose,
          .colours = measured.colours,
          .psf = measured.psf,
          .designed_psf = mounted.designed_psf,
          .psf_over_field = registration.psf_over_field,
          .placement = mounted.placement,
          .opposed_sectors = lens && lens->opposed};
}

}  // namespace metarig::calibration
