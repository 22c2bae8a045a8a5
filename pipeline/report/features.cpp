#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>

#include "calibration/capture/extractor.h"
#include "calibration/twin/feature_error.h"
#include "io/error.h"
#include "io/report/picture.h"
#include "pipeline/report/sections.h"

namespace metarig::pipeline {
namespace {

namespace html = io::html;

constexpr int kShownImages = 2;
constexpr int kShownMaps = 16;

io::Array<float> light_of_image(const io::Dataset& data, int index) {
  io::Array<float> light({optics::kColours, data.images.extent(2), data.images.extent(3)});
  std::ranges::transform(data.images.slice(index), light.begin(),
                         [](std::uint8_t code) { return code / 255.0F; });
  return light;
}

io::Array<std::uint8_t> shown_image(const io::Dataset& data, int index) {
  const std::span<const std::uint8_t> planes = data.images.slice(index);
  io::Array<std::uint8_t> pixels({data.images.extent(2), data.images.extent(3), optics::kColours});
  const std::size_t area = planes.size() / optics::kColours;
  for (std::size_t i = 0; i < planes.size(); ++i) {
    pixels[i % area * optics::kColours + i / area] = planes[i];
  }
  return pixels;
}

// Maps on one scale: each is centred and stretched as its digital map needs to span ±1.
struct MapComparison {
  std::vector<io::Array<float>> digital;
  std::vector<io::Array<float>> captured;
  std::vector<io::Array<float>> difference;
  double squared_error = 0;
  double squared_variation = 0;

  void add(io::Array<float> wanted, io::Array<float> got) {
    const float mean = std::accumulate(wanted.begin(), wanted.end(), 0.0) / wanted.size();
    const auto [low, high] = std::ranges::minmax(wanted);
    const float reach = std::max({high - mean, mean - low, 1e-12F});
    io::Array<float>& error = difference.emplace_back(wanted.shape());
    for (std::size_t i = 0; i < wanted.size(); ++i) {
      squared_error += std::pow(got[i] - wanted[i], 2);
      squared_variation += std::pow(wanted[i] - mean, 2);
      error[i] = (got[i] - wanted[i]) / reach;
      wanted[i] = (wanted[i] - mean) / reach;
      got[i] = (got[i] - mean) / reach;
    }
    digital.push_back(std::move(wanted));
    captured.push_back(std::move(got));
  }
};

io::Html compare_maps(const calibration::CapturesFile& captures, int sample,
                      const io::Dataset& data, const optics::Mask& mask) {
  const int index = captures.indices[sample];
  io::Array<float> features(captures.feature_shape);
  captures.read(sample, {features.data(), features.size()});
  const io::Array<float> digital = calibration::digital_features(mask, light_of_image(data, index));
  MapComparison maps;
  const int shown = std::min(kShownMaps, features.extent(0));
  for (int k = 0; k < shown; ++k) {
    maps.add(calibration::plane_of(digital, k), calibration::plane_of(features, k));
  }
  const auto picture = [&](const std::vector<io::Array<float>>& tiles, std::string_view caption) {
    const int columns = static_cast<int>(std::ceil(std::sqrt(shown)));
    return html::picture(io::mosaic(tiles, columns, io::Palette::kDiverging, -1, 1), caption);
  };
  const double error_percent = 100 * std::sqrt(maps.squared_error / maps.squared_variation);
  return html::picture(shown_image(data, index),
                       fmt::format("Test image {}, class {}", index, data.labels[index])) +
         picture(maps.digital, "Digital") + picture(maps.captured, "Captured") +
         picture(maps.difference,
                 fmt::format("Difference: {:.1f} % of the maps' variation, RMS", error_percent));
}

io::Dataset images_behind(const calibration::CapturesFile& captures, int samples,
                          const optics::Layer& layer, io::DatasetOptions data) {
  if (data.height != layer.image_height || data.width != layer.image_width ||
      captures.feature_shape != calibration::feature_shape(layer)) {
    throw io::InputError("the images or the captured maps are not of the mask's size");
  }
  data.limit = 0;
  for (int i = 0; i < samples; ++i) data.limit = std::max(*data.limit, captures.indices[i] + 1);
  io::Dataset images = io::load_dataset(data, captures.split);
  for (int i = 0; i < samples; ++i) {
    const int index = captures.indices[i];
    if (index >= 0 && index < images.size() && images.labels[index] == captures.labels[i]) continue;
    throw io::InputError("{}: no longer holds the images that were captured", data.path.string());
  }
  return images;
}

}  // namespace

io::Html features_section(const calibration::CapturesFile& captures, const optics::Mask& mask,
                          io::DatasetOptions data) {
  const int samples = std::min(kShownImages, captures.size());
  io::Dataset images;
  try {
    images = images_behind(captures, samples, mask.layout.layer, std::move(data));
  } catch (const io::InputError& missing) {
    // A run's folder is often copied to a machine without the data set.
    const std::string message = fmt::format("The feature maps are left out: {}", missing.what());
    spdlog::warn("{}", message);
    return html::section("Feature maps", html::notice(message, html::Tone::kWarning));
  }
  io::Html pictures;
  for (int i = 0; i < samples; ++i) pictures += compare_maps(captures, i, images, mask);
  const std::string about = fmt::format(
      "The first {} maps of the first test images: computed from the trained kernels, and as "
      "captured through the rig before any correction. Each kernel keeps one scale across the row.",
      std::min(kShownMaps, captures.feature_shape[0]));
  return html::section("Feature maps", html::paragraph(about) + html::grid(4, pictures));
}

}  // namespace metarig::pipeline
