// Written against release aa46556: every header that it installed, the names that have changed
// since, and a calibration step by step. It must never be brought up to date.
#include <iostream>
#include <type_traits>

#include "calibration/calibrate.h"
#include "calibration/calibration.h"
#include "calibration/capture.h"
#include "calibration/captures_file.h"
#include "calibration/check.h"
#include "calibration/display_response.h"
#include "calibration/emva.h"
#include "calibration/emva_descriptor.h"
#include "calibration/emva_frames.h"
#include "calibration/extractor.h"
#include "calibration/feature_error.h"
#include "calibration/finding.h"
#include "calibration/frame_stack.h"
#include "calibration/geometry.h"
#include "calibration/image_spool.h"
#include "calibration/image_window.h"
#include "calibration/journal.h"
#include "calibration/least_squares.h"
#include "calibration/line_fit.h"
#include "calibration/measurements.h"
#include "calibration/meter.h"
#include "calibration/options.h"
#include "calibration/photographer.h"
#include "calibration/photon_transfer.h"
#include "calibration/plane.h"
#include "calibration/psf_fit.h"
#include "calibration/recorder.h"
#include "calibration/sampler.h"
#include "calibration/sensor_model.h"
#include "calibration/test_pattern.h"
#include "calibration/tile_filter.h"
#include "calibration/timing.h"
#include "calibration/twin.h"
#include "calibration/witness.h"
#include "drivers/camera.h"
#include "drivers/clock.h"
#include "drivers/device_error.h"
#include "drivers/device_rules.h"
#include "drivers/device_thread.h"
#include "drivers/display.h"
#include "drivers/genicam/aravis_camera.h"
#include "drivers/genicam/camera_options.h"
#include "drivers/genicam/camera_setup.h"
#include "drivers/genicam/connection.h"
#include "drivers/genicam/features.h"
#include "drivers/genicam/gige.h"
#include "drivers/genicam/glib.h"
#include "drivers/genicam/pixel_format.h"
#include "drivers/genicam/usb.h"
#include "drivers/oled/board.h"
#include "drivers/oled/display_options.h"
#include "drivers/oled/sdl_display.h"
#include "drivers/oled/video.h"
#include "drivers/supervised.h"
#include "io/array.h"
#include "io/ascii.h"
#include "io/bundle.h"
#include "io/byte_order.h"
#include "io/config.h"
#include "io/dataset.h"
#include "io/dataset_formats.h"
#include "io/dataset_hash.h"
#include "io/duration.h"
#include "io/encoding.h"
#include "io/error.h"
#include "io/exif.h"
#include "io/files.h"
#include "io/hash.h"
#include "io/hdf5.h"
#include "io/html.h"
#include "io/image_file.h"
#include "io/json.h"
#include "io/npy.h"
#include "io/number_table.h"
#include "io/number_text.h"
#include "io/parallel.h"
#include "io/picture.h"
#include "io/plot.h"
#include "io/progress.h"
#include "io/provenance.h"
#include "io/seed.h"
#include "io/spectrum.h"
#include "io/spectrum_columns.h"
#include "io/spectrum_merge.h"
#include "io/svg.h"
#include "io/text.h"
#include "io/toml_tree.h"
#include "io/vectorise.h"
#include "io/written_number.h"
#include "io/written_path.h"
#include "optics/assessment.h"
#include "optics/banded.h"
#include "optics/bench.h"
#include "optics/colour_model.h"
#include "optics/design.h"
#include "optics/diffraction.h"
#include "optics/export.h"
#include "optics/fft.h"
#include "optics/gds.h"
#include "optics/image_metric.h"
#include "optics/kernel_model.h"
#include "optics/layout.h"
#include "optics/lbfgs.h"
#include "optics/mask.h"
#include "optics/metasurface.h"
#include "optics/natural_images.h"
#include "optics/physical_objective.h"
#include "optics/propagation.h"
#include "optics/sampled_objective.h"
#include "optics/shot_noise.h"
#include "optics/sinc.h"
#include "optics/spectra_config.h"
#include "optics/tap_weights.h"
#include "optics/target_psf.h"
#include "optics/tile_assignment.h"
#include "optics/vectors.h"
#include "rigs/backend.h"
#include "rigs/calibration_format.h"
#include "rigs/conformance.h"
#include "rigs/device_rig.h"
#include "rigs/hardware/doctor.h"
#include "rigs/hardware/hardware_options.h"
#include "rigs/ownership.h"
#include "rigs/rig.h"
#include "rigs/simulated/alignment.h"
#include "rigs/simulated/bands.h"
#include "rigs/simulated/convolver.h"
#include "rigs/simulated/emission.h"
#include "rigs/simulated/grid.h"
#include "rigs/simulated/imager.h"
#include "rigs/simulated/magnifier.h"
#include "rigs/simulated/optical_path.h"
#include "rigs/simulated/plane.h"
#include "rigs/simulated/presets.h"
#include "rigs/simulated/psf.h"
#include "rigs/simulated/pupil.h"
#include "rigs/simulated/random.h"
#include "rigs/simulated/replay.h"
#include "rigs/simulated/resampler.h"
#include "rigs/simulated/screen_history.h"
#include "rigs/simulated/sensor.h"
#include "rigs/simulated/spline.h"
#include "rigs/simulated/transfer.h"
#include "rigs/simulated/truth.h"
#include "rigs/simulated/world.h"

namespace {

// Names are looked up as a user's program would.
using namespace metarig;               // NOLINT(google-build-using-namespace)
using namespace metarig::calibration;  // NOLINT(google-build-using-namespace)

static_assert(std::is_same_v<decltype(rigs::Alignment::offset_px), rigs::Point>);
static_assert(std::is_same_v<rigs::Irradiance, rigs::Plane<float>>);
static_assert(std::is_same_v<decltype(std::declval<rigs::Truth>().drift_at({})), rigs::Drift>);
static_assert(std::is_constructible_v<rigs::SensorModel, rigs::Truth>);
static_assert(std::is_constructible_v<rigs::Resampler, rigs::Grid, rigs::Projection>);
static_assert(requires(const rigs::Magnifier& magnifier, rigs::ColourPsfs& sums) {
  magnifier.canvas(1.0);
  magnifier.add(1.0, optics::PerColour{}, sums);
});
static_assert(std::is_aggregate_v<io::svg::Point>);
static_assert(std::is_same_v<decltype(Recorder::Parts::photographer), Photographer&>);
static_assert(std::is_same_v<decltype(Reference::meter), Meter>);
static_assert(std::is_constructible_v<LeastSquares, int>);
static_assert(
    std::is_same_v<decltype(fit_straight_line(std::vector<WeightedPoint>())), StraightLine>);

void take_all_steps(Workbench& bench) {
  Reference reference = find_light(bench);
  measure_timing(bench, reference);
  measure_dark(bench, reference);
  measure_response(bench, reference);
  require_live_display(bench, reference);
  const Flood flood = find_flood(bench);
  measure_transfer(bench, flood);
  const WhiteLevel white = measure_white(bench);
  measure_geometry(bench, white);
  measure_flat(bench, flood);
  const io::Array<float> modelled_psf = measure_psf(bench, white);
  choose_dose(bench, white);
  measure_twin(bench, modelled_psf);
  measure_crosstalk(bench, reference);
  validate_twin(bench);
}

}  // namespace

// Takes a rig file and a mask. Prints the verdict, and whether a frame matches the twin.
int main(int count, char** arguments) try {
  if (count != 3) return 2;
  const auto settings = io::Config::load(arguments[1]);
  const optics::Bench nominal = optics::read_bench(settings);
  const optics::Mask mask = optics::read_mask(arguments[2]);
  const auto rig = rigs::read_backend(settings, nominal).open(&mask);
  const rigs::RigInfo info = rig->info();
  const CalibrationOptions options;
  Photographer photographer(*rig, [] {});
  Workbench bench{photographer, mask, nominal, options, ImageWindow(mask.layout, info.display), {}};
  Calibration& result = bench.result;
  result.display = info.display;
  result.camera = info.camera;
  result.designed_psf = optics::predicted_taps(mask, nominal.display, nominal.colours);
  take_all_steps(bench);

  const Stimulus shown = ImageEncoder(result.response, result.dose.brightness, bench.window)
                             .encode(test_pattern(mask.layout.layer, PatternKind::kNatural, 1));
  photographer.show(shown.picture);
  const Plane light = result.sensor.corrected(photographer.take().pixels, result.exposure());
  const Testimony testimony =
      Witness(result, mask.layout).examine(light, {}, shown.light, shown.light);
  std::cout << verdict_name(worst_verdict(result.findings)) << " " << testimony.matches << "\n";
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
