#include "daemon/live_routes.h"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "drivers/device_error.h"
#include "io/arrays/npy.h"
#include "io/data/dataset_formats.h"
#include "io/report/picture.h"
#include "io/text/number_text.h"
#include "pipeline/predict_stage.h"

namespace metarig::daemon {
namespace {

std::optional<std::filesystem::path> file_in_query(const http::Request& request, const char* name) {
  const std::string text = request.query(name);
  if (text.empty()) return std::nullopt;
  // Reading a pipe or a device could block the rig's thread for ever.
  std::error_code error;
  const std::filesystem::path file = absolute_path(text);
  if (is_regular_file(file, error)) return file;
  throw io::InputError("{}: {}", text, error ? error.message() : "is not a plain file");
}

std::filesystem::path required_file(const http::Request& request, const char* name) {
  if (const auto file = file_in_query(request, name)) return *file;
  throw io::InputError("{}: is required", name);
}

std::optional<int> integer_in_query(const http::Request& request, const char* name, int least) {
  const std::string text = request.query(name);
  if (text.empty()) return std::nullopt;
  const std::optional<int> value = io::number_from<int>(text);
  if (value && *value >= least) return value;
  throw io::InputError("{}: must be a whole number from {} up", name, least);
}

// From a .npy file of values from 0 to `white`.
io::Array<std::uint8_t> codes_in_body(const http::Request& request, float white) {
  const io::Array<float> values = io::parse_npy(request.body, "the body");
  io::Array<std::uint8_t> codes(values.shape());
  std::ranges::transform(values, codes.begin(), [&](float value) {
    if (value >= 0 && value <= white) return std::lround(255 / white * value);
    throw io::InputError("the body: holds {:g}, but a display needs values from 0 to {:g}", value,
                         white);
  });
  return codes;
}

http::Response answer_features(LiveDesk& desk, const http::Request& request) {
  constexpr int kMostImages = 1024;
  const io::Array<std::uint8_t> images = codes_in_body(request, 1);
  if (images.rank() > 0 && images.extent(0) > kMostImages) {
    throw io::InputError("the body: has more than {} images; send them in parts", kMostImages);
  }
  calibration::LiveCapture& capture =
      desk.capture_with(required_file(request, "mask"), required_file(request, "calibration"));
  const calibration::LiveFeatures seen = capture.features(images, desk.next_seed());
  const io::Json summary{{"simulated", capture.simulated()},
                         {"frames", seen.frames},
                         {"bench_seconds", seen.duration.count()},
                         {"unmatched", seen.unmatched}};
  http::Response response;
  response.headers = {{"content-type", "application/octet-stream"},
                      {"metarig-summary", summary.dump()}};
  response.body = io::encode_npy(seen.features);
  return response;
}

http::Response answer_picture(LiveDesk& desk, const http::Request& request) {
  const io::Array<std::uint8_t> rgb = codes_in_body(request, 255);
  if (rgb.rank() != 3 || rgb.extent(2) != optics::kColours || rgb.empty()) {
    throw io::InputError("the body: is {}, but a picture is rows×columns×3",
                         fmt::join(rgb.shape(), "×"));
  }
  const std::optional<int> top = integer_in_query(request, "top", 0);
  const std::optional<int> left = integer_in_query(request, "left", 0);
  io::Json place;
  const auto draw = [&](const drivers::DisplayInfo& display) {
    const int spare_rows = display.height_px - rgb.extent(0);
    const int spare_columns = display.width_px - rgb.extent(1);
    if (top.value_or(0) > spare_rows || left.value_or(0) > spare_columns) {
      throw io::InputError("a picture of {} rows and {} columns overhangs the display's {} and {}",
                           rgb.extent(0), rgb.extent(1), display.height_px, display.width_px);
    }
    drivers::Picture picture{top.value_or(spare_rows / 2), left.value_or(spare_columns / 2), rgb};
    place = {{"top", picture.top}, {"left", picture.left}};
    return picture;
  };
  desk.show(draw, file_in_query(request, "mask"));
  return http::json_response(place);
}

// `planes` is 1 × 3 × height × width.
std::string shown_image_uri(const io::Array<std::uint8_t>& planes) {
  io::Array<std::uint8_t> pixels({planes.extent(2), planes.extent(3), optics::kColours});
  const std::size_t area = planes.size() / optics::kColours;
  for (std::size_t i = 0; i < planes.size(); ++i) {
    pixels[i % area * optics::kColours + i / area] = planes[i];
  }
  return io::png_data_uri(pixels);
}

// From the background to the brightest tiles, whatever a few hot pixels do. The pilots outshine
// the other tiles, so the scale is a square root.
std::string frame_uri(const calibration::Plane& frame) {
  constexpr int kLongestSidePx = 800;
  io::Array<float> reduced = io::shrink(frame, kLongestSidePx);
  std::vector<float> sorted(reduced.begin(), reduced.end());
  std::ranges::sort(sorted);
  const float black = sorted[sorted.size() / 20];
  const float white = std::max(sorted[sorted.size() - 1 - sorted.size() / 2000], black + 1);
  for (float& value : reduced) value = std::sqrt(std::max(value - black, 0.0F) / (white - black));
  return io::png_data_uri(io::colourise(reduced, io::Palette::kGrey, 0, 1));
}

// Each map is centred on its mean, and has a scale of its own.
std::string feature_maps_uri(const io::Array<float>& features) {
  const io::Shape shape{features.extent(2), features.extent(3)};
  const std::size_t area = io::element_count(shape);
  std::vector<io::Array<float>> maps;
  for (int k = 0; k < features.extent(1); ++k) {
    io::Array<float>& map = maps.emplace_back(shape, features.slice(0).subspan(k * area, area));
    const float mean = std::accumulate(map.begin(), map.end(), 0.0F) / map.size();
    const auto [low, high] = std::ranges::minmax(map);
    const float reach = std::max({high - mean, mean - low, 1e-12F});
    for (float& value : map) value = (value - mean) / reach;
  }
  const auto columns = static_cast<int>(std::ceil(std::sqrt(maps.size())));
  return io::png_data_uri(io::mosaic(maps, columns, io::Palette::kDiverging, -1, 1));
}

http::Response answer_predict(LiveDesk& desk, const http::Request& request) {
  pipeline::Classifier classifier =
      pipeline::find_classifier(required_file(request, "model"), file_in_query(request, "mask"),
                                file_in_query(request, "calibration"));
  classifier.top = integer_in_query(request, "top", 1).value_or(classifier.top);
  const io::Image photograph = io::decode_image(request.body, "the image");
  calibration::LiveCapture& capture = desk.capture_with(classifier.mask, classifier.calibration);
  const optics::Layer& layer = capture.mask().layout.layer;
  io::Array<std::uint8_t> image({1, optics::kColours, layer.image_height, layer.image_width});
  io::place_resized(photograph, {.height = layer.image_height, .width = layer.image_width},
                    image.slice(0));
  const calibration::LiveFeatures seen = capture.features(image, desk.next_seed(), true);

  io::Json result = pipeline::classify(classifier, seen, capture.simulated(), desk.progress());
  const io::Json prediction = result["predictions"][0];
  result.erase("predictions");
  result.update(prediction);
  result["image"] = shown_image_uri(image);
  result["frame"] = frame_uri(seen.first_frame);
  result["feature_maps"] = feature_maps_uri(seen.features);
  return http::json_response(result);
}

}  // namespace

std::vector<Route> live_routes(LiveDesk& desk, JobQueue& queue) {
  using Answer = http::Response (*)(LiveDesk&, const http::Request&);
  const auto route = [&](const char* name, Answer answer) {
    const auto at_desk = [&desk, &queue, answer](const http::Request& request, const std::string&) {
      http::Response response;
      try {
        desk.perform(queue, [&] { response = answer(desk, request); });
      } catch (const io::NeedsAttention& trouble) {
        response = http::error_response(http::kBusy, trouble.what());
      } catch (const drivers::DeviceError& trouble) {
        response = http::error_response(http::kBusy, trouble.what());
      }
      return response;
    };
    return Route{"POST", std::string(kLivePrefix) + name, at_desk};
  };
  return {route("features", answer_features), route("picture", answer_picture),
          route("predict", answer_predict)};
}

}  // namespace metarig::daemon
