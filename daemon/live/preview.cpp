#include "daemon/live/preview.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "daemon/live/hot_pixels.h"
#include "io/report/picture.h"

namespace metarig::daemon {
namespace {

constexpr int kHistogramBins = 128;
constexpr int kPreviewSidePx = 800;
// Sensors often saturate a little below their largest code.
constexpr double kClippedShare = 0.98;
// A frame must rise this far above its background for its sharpness to mean anything.
constexpr double kLitShare = 0.02;
constexpr double kLitSigmas = 10;

// Only products of different pixels enter, so that their noise averages away.
double sharpness_of(const io::Array<std::uint16_t>& pixels, int background) {
  std::int64_t sides = 0;
  std::int64_t diagonals = 0;
  for (int row = 0; row + 1 < pixels.extent(0); ++row) {
    const auto upper = pixels.slice(row);
    const auto lower = pixels.slice(row + 1);
    for (std::size_t column = 0; column + 1 < upper.size(); ++column) {
      const std::int64_t a = upper[column] - background;
      const std::int64_t b = upper[column + 1] - background;
      const std::int64_t c = lower[column] - background;
      const std::int64_t d = lower[column + 1] - background;
      sides += (a + d) * (b + c);
      diagonals += a * d + b * c;
    }
  }
  // (b - a)(d - c) + (c - a)(d - b): each gradient times its neighbour.
  const std::int64_t gradients = sides - 2 * diagonals;
  if (sides <= 0 || gradients <= 0) return 0;
  return 100 * std::sqrt(static_cast<double>(gradients) / static_cast<double>(sides));
}

// Each block gives its brightest pixel, so that neither a spot nor its clipping can vanish. Codes
// go with the square root of the value, which keeps a dim frame's detail.
io::Array<std::uint8_t> reduce_frame(const Snapshot& snapshot, int factor) {
  std::vector<std::uint8_t> codes(snapshot.full_scale_dn + 1);
  for (int value = 0; value <= snapshot.full_scale_dn; ++value) {
    codes[value] = std::lround(255 * std::sqrt(1.0 * value / snapshot.full_scale_dn));
  }
  const io::Array<std::uint16_t>& pixels = snapshot.frame.pixels;
  io::Array<std::uint8_t> reduced({pixels.extent(0) / factor, pixels.extent(1) / factor});
  for (int row = 0; row < reduced.extent(0) * factor; ++row) {
    const std::uint16_t* pixel = pixels.slice(row).data();
    for (std::uint8_t& code : reduced.slice(row / factor)) {
      const int brightest = *std::max_element(pixel, pixel + factor);
      code = std::max(code, codes[std::min(brightest, snapshot.full_scale_dn)]);
      pixel += factor;
    }
  }
  return reduced;
}

FrameStatistics mend_and_measure(Snapshot& snapshot) {
  io::Array<std::uint16_t>& pixels = snapshot.frame.pixels;
  const Background background = background_of(pixels);
  const int hot_px = mend_hot_pixels(pixels, background, snapshot.full_scale_dn);
  const int full_scale = snapshot.full_scale_dn;
  std::vector<std::int64_t> counts(full_scale + 1);
  for (const int value : pixels) ++counts[std::min(value, full_scale)];

  FrameStatistics statistics{.histogram = std::vector<std::int64_t>(kHistogramBins),
                             .clip_dn = static_cast<int>(kClippedShare * full_scale),
                             .hot_px = hot_px};
  std::size_t darker = 0;
  for (int value = 0; value <= full_scale; ++value) {
    if (counts[value] == 0) continue;
    statistics.histogram[value * kHistogramBins / (full_scale + 1)] += counts[value];
    if (2 * darker < pixels.size()) statistics.median_dn = value;
    if (value >= statistics.clip_dn) statistics.clipped_px += counts[value];
    statistics.peak_dn = value;
    darker += counts[value];
  }
  if (statistics.peak_dn - statistics.median_dn >
      std::max(kLitShare * full_scale, kLitSigmas * background.noise_dn)) {
    statistics.sharpness = sharpness_of(pixels, statistics.median_dn);
  }
  return statistics;
}

}  // namespace

FrameStatistics measure_frame(Snapshot snapshot) { return mend_and_measure(snapshot); }

void to_json(io::Json& json, const FrameStatistics& statistics) {
  json = {{"histogram", statistics.histogram},   {"median_dn", statistics.median_dn},
          {"peak_dn", statistics.peak_dn},       {"clip_dn", statistics.clip_dn},
          {"clipped_px", statistics.clipped_px}, {"sharpness", statistics.sharpness},
          {"hot_px", statistics.hot_px}};
}

io::Json preview_event(Snapshot snapshot) {
  const io::Shape& shape = snapshot.frame.pixels.shape();
  const int factor = (std::ranges::max(shape) + kPreviewSidePx - 1) / kPreviewSidePx;
  io::Json event = mend_and_measure(snapshot);
  event.update({{"number", snapshot.number},
                {"time_s", snapshot.time.count()},
                {"height_px", shape[0]},
                {"width_px", shape[1]},
                {"full_scale_dn", snapshot.full_scale_dn},
                {"exposure_ms", io::to_ms(snapshot.frame.exposure)}});
  event["preview"] = io::png_data_uri(reduce_frame(snapshot, factor));
  return event;
}

std::string encode_pgm(const io::Array<std::uint16_t>& pixels) {
  std::string file = fmt::format("P5\n{} {}\n65535\n", pixels.extent(1), pixels.extent(0));
  file.reserve(file.size() + 2 * pixels.size());
  for (const std::uint16_t value : pixels) {
    file += static_cast<char>(value >> 8);
    file += static_cast<char>(value & 0xFF);
  }
  return file;
}

}  // namespace metarig::daemon
