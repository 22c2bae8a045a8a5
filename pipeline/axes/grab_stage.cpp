#include "pipeline/axes/grab_stage.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "calibration/focus/scan_camera.h"
#include "calibration/focus/sharpness.h"
#include "io/images/image_file.h"
#include "io/report/picture.h"
#include "io/seed.h"
#include "io/storage/hdf5.h"
#include "io/storage/provenance.h"
#include "io/storage/replaced.h"
#include "pipeline/axes/move_stage.h"
#include "pipeline/output_guard.h"
#include "rigs/axes/axes.h"

namespace metarig::pipeline {
namespace {

constexpr io::Format kFrameFormat{kFrameKind, 1};

bool holds_simulated_frame(const std::filesystem::path& file) {
  try {
    return io::Hdf5Reader(file, kFrameFormat).number("simulated") != 0;
  } catch (const io::InputError&) {
    return false;
  }
}

drivers::Picture picture_to_grab(const GrabRequest& request, const optics::Layout& layout,
                                 const drivers::DisplayInfo& display) {
  std::optional<int> only;
  calibration::Codes codes{};
  for (int colour = 0; colour < optics::kColours; ++colour) {
    if (request.colour == optics::kColourNames[colour]) only = colour;
    if (only == colour || request.colour == "white") codes[colour] = 255;
  }
  if (request.picture == "pattern") return calibration::focus_pattern(layout, display, only);
  const calibration::ImageWindow window(layout, display);
  return request.picture == "point"
             ? window.point(window.middle_row(), window.middle_column(), codes)
             : window.filled(codes);
}

// On a square-root scale, which brings up the faint tiles.
std::string frame_as_png(calibration::Plane light, float peak_dn) {
  for (float& value : light) value = std::sqrt(std::max(value, 0.F) / std::max(peak_dn, 1.F));
  return io::encode_png(io::colourise(light, io::Palette::kGrey, 0, 1));
}

}  // namespace

void store_frame(const std::filesystem::path& file, const drivers::Frame& frame,
                 const RigSetup& setup, bool simulated, const rigs::Positions& positions) {
  io::Hdf5Writer writer(file, kFrameFormat, io::provenance(setup.settings.to_json(), 0, {}));
  writer.write("frame", frame.pixels, "DN");
  writer.attribute("exposure_ms", io::to_ms(frame.exposure));
  writer.attribute("simulated", simulated);
  if (!positions.empty()) writer.attribute("positions", rigs::positions_to_json(positions));
  if (!holds_simulated_frame(file)) io::keep_as_replaced(file);
  writer.commit();
}

GrabRequest read_grab_picture(const io::Config& table) {
  GrabRequest request;
  request.picture =
      table.choice("picture", request.picture, {"pattern", "point", "white"},
                   "This says what `grab` shows: random black and white image pixels, one "
                   "image pixel, whose frame is the PSF, or a white image.");
  request.colour = table.choice("colour", request.colour, {"white", "red", "green", "blue"},
                                "This is the colour in which `grab` shows it.");
  request.exposure =
      table.duration("exposure_ms", request.exposure, {0, 3.6e6},
                     "This is the exposure of `grab`, in whole refresh periods. Default: "
                     "`calibration.exposure_ms`, or else it is chosen for each point.");
  return request;
}

io::Json grab(const RigSetup& setup, const GrabRequest& request, const Context& context) {
  const optics::Mask mask = optics::read_mask(request.mask);
  require_safe_output(request.out, kFrameKind);
  const std::shared_ptr<rigs::Rig> rig = open_in_position(setup, &mask, context);
  const rigs::Positions positions = rigs::positions_of(*rig, context.progress);
  const rigs::RigInfo devices = rig->info();
  const drivers::Picture picture = picture_to_grab(request, mask.layout, devices.display);

  rig->name_next_frames(io::derive_seed(setup.calibration.seed, "grab"));
  calibration::FrameGrabber grabber(*rig, [&] { context.progress.report("grab", 0, 0); });
  grabber.limit_frames_to(setup.bench.camera.longest_frame());
  calibration::ScanCamera camera(grabber, devices, {mask.layout, devices.display}, std::nullopt);
  const io::Seconds stated =
      request.exposure.count() > 0 ? request.exposure : setup.calibration.exposure;
  if (stated.count() > 0) {
    camera.expose_for(stated);
  } else {
    camera.expose_for(picture, setup.calibration.longest_exposure);
    // The display's response is not known, so dimmed frames could not be compared with others.
    camera.stop_dimming();
  }
  const drivers::Frame frame{.pixels = camera.take_raw(picture), .exposure = camera.exposure()};
  store_frame(request.out, frame, setup, devices.simulated, positions);

  const calibration::Plane light = camera.corrected(frame.pixels);
  // The mean of a few pixels has less of the noise in its highest value.
  const float peak_dn = std::ranges::max(calibration::box_blur(light, 3));
  io::write_atomically(std::filesystem::path(request.out).replace_extension(".png"),
                       frame_as_png(light, peak_dn));
  const calibration::SharpnessMap map(light,
                                      calibration::sharpness_binning(mask.layout, setup.bench));
  const double clipped_dn = 0.98 * ((1 << devices.camera.bit_depth) - 1);
  const auto clipped =
      std::ranges::count_if(frame.pixels, [&](auto dn) { return dn >= clipped_dn; });
  return {{"simulated", devices.simulated},
          {"frames", grabber.counts().frames},
          {"exposure_ms", io::to_ms(frame.exposure)},
          {"sharpness", map.whole().value},
          {"peak_dn", peak_dn},
          {"peak_dn_per_s", peak_dn / frame.exposure.count()},
          {"mean_dn", map.mean_light_dn()},
          {"mean_dn_per_s", map.mean_light_dn() / frame.exposure.count()},
          {"clipped_percent", 100.0 * clipped / frame.pixels.size()},
          {"positions", rigs::positions_to_json(positions)}};
}

}  // namespace metarig::pipeline
