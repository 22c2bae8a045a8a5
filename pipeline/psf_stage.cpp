#include "pipeline/psf_stage.h"

#include <spdlog/spdlog.h>

#include <nlohmann/json.hpp>

#include "calibration/psf_image/levels.h"
#include "calibration/psf_image/marked_picture.h"
#include "io/arrays/plane_file.h"
#include "io/images/image_file.h"
#include "io/storage/files.h"
#include "io/text/text.h"
#include "pipeline/kernels.h"
#include "pipeline/output_guard.h"

namespace metarig::pipeline {
namespace {

using calibration::Plane;

// As 1 or 3 planes × rows × columns. A grey image that was saved as RGB has one.
io::Array<float> read_psf_planes(const std::filesystem::path& path) {
  constexpr int kLeastSide = 32;
  return io::read_planes(path, {.subject = "PSF", .least_side = kLeastSide}).values;
}

io::Array<float> less_dark(const io::Array<float>& frame, const PsfRequest& request) {
  if (!request.dark) return frame;
  const io::Array<float> dark = read_psf_planes(*request.dark);
  if (dark.shape() != frame.shape()) {
    throw io::InputError("{}: is {}, but {} is {}", request.dark->string(),
                         io::shape_text(dark.shape()), request.image.string(),
                         io::shape_text(frame.shape()));
  }
  return calibration::difference(frame, dark);
}

Plane sum_of_planes(const io::Array<float>& planes) {
  Plane sum({planes.extent(1), planes.extent(2)});
  for (std::size_t i = 0; i < planes.size(); ++i) sum[i % sum.size()] += planes[i];
  return sum;
}

Plane clipped_places(io::Array<float> frame, const calibration::FrameLevels& levels) {
  for (float& value : frame) value = levels.clipped_pixels > 0 && value == levels.peak ? 1 : 0;
  return sum_of_planes(frame);
}

io::Array<float> lit_kernels(const PsfRequest& request, const Context& context) {
  io::Array<float> kernels = read_kernels(*request.kernels, {}, context).weights;
  const int taps = kernels.extent(2) * kernels.extent(3);
  for (int i = 0; request.colour && i < std::ssize(kernels); ++i) {
    if (i / taps % optics::kColours != *request.colour) kernels[i] = 0;
  }
  if (std::ranges::all_of(kernels, [](float weight) { return weight == 0; })) {
    throw io::InputError("{}: the kernels are all zero in that colour", request.kernels->string());
  }
  return kernels;
}

io::Json describe_spots(const calibration::Spots& spots) {
  io::Json centres = io::Json::array();
  for (const auto& site : spots.sites) centres.push_back({site.centre.y, site.centre.x});
  io::Json result{
      {"tiles", centres.size()}, {"tile_centres_px", centres}, {"ghosts", spots.ghosts}};
  if (centres.empty()) return result;
  result["tile_pitch_px"] = spots.pitch;
  result["tile_radius_px"] = spots.radius;
  result["tile_light_share"] = spots.light_share;
  return result;
}

io::Json describe_kernel_match(const calibration::KernelMatch& match) {
  if (!match.found()) return {{"found", false}};
  io::Json centres = io::Json::array();
  for (const auto& [positive, negative] : match.tiles.centres) {
    centres.push_back({{positive.y, positive.x}, {negative.y, negative.x}});
  }
  return {{"found", true},
          {"sure", match.sure()},
          {"doubts", match.tiles.doubts},
          {"confidence", match.tiles.confidence},
          {"orientation", match.tiles.orientation.describe()},
          {"tap_px", match.tap_px},
          {"tile_centres_px", centres},
          {"error", match.comparison.error},
          {"errors", match.comparison.errors}};
}

}  // namespace

io::Json inspect_psf(const PsfRequest& request, const Context& context) {
  if (request.plot) {
    if (io::lower_case(request.plot->extension().string()) != ".png") {
      throw io::InputError("{}: the picture is a PNG; end its name in .png",
                           request.plot->string());
    }
    require_safe_output(
        *request.plot, "picture",
        {io::file_of_array(request.image), io::file_of_array(request.dark.value_or(""))});
  }
  io::Array<float> frame = read_psf_planes(request.image);
  io::Array<float> light = less_dark(frame, request);
  const calibration::Blemishes blemishes = calibration::remove_blemishes(frame);
  if (request.dark) calibration::remove_blemishes(light);
  light = calibration::above_background(request.dark ? light : frame);
  const calibration::FrameLevels levels = calibration::measure_levels(frame, request.bit_depth);
  const Plane all_light = sum_of_planes(light);
  const calibration::Spots spots = calibration::find_spots(all_light);

  io::Json result{{"width_px", frame.extent(2)},
                  {"height_px", frame.extent(1)},
                  {"channels", frame.extent(0)},
                  {"bit_depth", levels.bit_depth ? io::Json(*levels.bit_depth) : io::Json()},
                  {"left_justified", levels.left_justified},
                  {"peak", levels.peak},
                  {"clipped_px", levels.clipped_pixels},
                  {"stamp_px", blemishes.stamp_pixels},
                  {"hot_px", blemishes.hot_pixels},
                  {"background", levels.background},
                  {"noise", levels.noise}};
  result.update(describe_spots(spots));
  calibration::KernelMatch match;
  if (request.kernels) {
    if (request.colour) light = io::Array<float>({1, frame.extent(1), frame.extent(2)}, all_light);
    match = calibration::match_kernels(light, spots, lit_kernels(request, context), request.tap_px,
                                       context.progress);
    result["kernels"] = describe_kernel_match(match);
    if (match.found() && !match.tiles.doubts.empty()) {
      spdlog::warn("some tiles are in doubt: {}", calibration::list_doubts(match.tiles));
    }
  }
  if (request.plot) {
    io::write_atomically(*request.plot, io::encode_png(calibration::marked_picture(
                                            all_light, clipped_places(frame, levels), spots,
                                            match.found() ? &match : nullptr)));
  }
  return result;
}

}  // namespace metarig::pipeline
