#include "calibration/capture/lean_weights.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "calibration/capture/extractor.h"
#include "calibration/twin/tile_filter.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

// Fewer cannot surround a point.
constexpr int kFewestLeanPixels = 4;

int lean_sample_count(const optics::Layer& layer) {
  return 2 * static_cast<int>(io::element_count(feature_shape(layer)));
}

struct WeightedPixel {
  int position = 0;
  // From the sample's centre, along the image's own axes, in camera pixels of the usual scale.
  Point offset;
  double weight = 0;
};

// Weighs the pixels of one sample: the mean light on a square about a display point.
class SampleWeigher {
 public:
  // `width` is the square's side in camera pixels, and `count` the most pixels to use.
  SampleWeigher(const Calibration& calibration, double width, int count)
      : calibration_(calibration), width_(width), count_(count) {}

  std::vector<WeightedPixel> weigh(Point display, Point tile_centre) const {
    std::vector<WeightedPixel> pixels = sound_pixels_near(display, tile_centre);
    std::ranges::sort(pixels, {}, [](const WeightedPixel& pixel) {
      return std::pair(-pixel.weight, pixel.offset.dot(pixel.offset));
    });
    pixels.resize(std::min<std::size_t>(pixels.size(), count_));
    match_moments(pixels);
    return pixels;
  }

 private:
  using Moments = Eigen::Matrix<double, 6, 1>;

  // Each tile has its own scale and distortion. The steps go towards the tile's centre, because the
  // next tile's warp begins abruptly.
  Eigen::Matrix2d offset_from_camera(Point display, Point tile_centre) const {
    constexpr double kStepPx = 0.01;
    const Geometry& geometry = calibration_.geometry;
    const auto slope = [&](Point axis) {
      const double step = std::copysign(kStepPx, (tile_centre - display).dot(axis));
      const Point moved = geometry.camera_from_display(display + axis * step) -
                          geometry.camera_from_display(display);
      return Eigen::Vector2d(moved.x / step, moved.y / step);
    };
    Eigen::Matrix2d camera_from_step;
    camera_from_step << slope({1, 0}), slope({0, 1});
    return geometry.camera_px_per_display_px() * camera_from_step.inverse();
  }

  // The share of the square's side that a pixel at this distance from its centre covers.
  double overlap(double distance) const {
    const double covered =
        std::min(distance + 0.5, width_ / 2) - std::max(distance - 0.5, -width_ / 2);
    return std::max(covered, 0.0) / width_;
  }

  // Each weighs as much as it covers of the square. Those around it can stand in for a defect.
  std::vector<WeightedPixel> sound_pixels_near(Point display, Point tile_centre) const {
    const SensorModel& sensor = calibration_.sensor;
    const int rows = sensor.dark_dn.extent(0);
    const int columns = sensor.dark_dn.extent(1);
    const Point centre = calibration_.geometry.camera_from_display(display);
    const int reach = static_cast<int>(width_ / 2) + 2;
    if (!(centre.x >= reach && centre.y >= reach && centre.x <= columns - 1 - reach &&
          centre.y <= rows - 1 - reach)) {
      throw io::Error("some tiles fall off the camera's frame: centre the camera");
    }
    const Eigen::Matrix2d to_offset = offset_from_camera(display, tile_centre);
    const auto row = static_cast<int>(std::lround(centre.y));
    const auto column = static_cast<int>(std::lround(centre.x));
    std::vector<WeightedPixel> pixels;
    for (int y = row - reach; y <= row + reach; ++y) {
      for (int x = column - reach; x <= column + reach; ++x) {
        if (std::ranges::binary_search(sensor.defects, y * columns + x)) continue;
        const Eigen::Vector2d offset = to_offset * Eigen::Vector2d(x - centre.x, y - centre.y);
        pixels.push_back(
            {y * columns + x, {offset.x(), offset.y()}, overlap(offset.x()) * overlap(offset.y())});
      }
    }
    return pixels;
  }

  // A feature is a small difference of two bright tiles, so their samples must agree, however the
  // camera's pixels fall in each. This is the least change that gives the weights the square's sum
  // and centre exactly, and its spread as nearly as adds little noise.
  void match_moments(std::vector<WeightedPixel>& pixels) const {
    const auto terms = [](Point at) {
      return Moments(1, at.x, at.y, at.x * at.x, at.x * at.y, at.y * at.y);
    };
    constexpr double kExact = 1e-9;
    const double spread = (width_ * width_ + 1) / 12;
    Moments missing(1, 0, 0, spread, 0, spread);
    Eigen::Matrix<double, 6, 6> gram = Moments(kExact, kExact, kExact, 1, 1, 1).asDiagonal();
    for (const WeightedPixel& pixel : pixels) {
      const Moments row = terms(pixel.offset);
      missing -= pixel.weight * row;
      gram += row * row.transpose();
    }
    const Moments change = gram.ldlt().solve(missing);
    for (WeightedPixel& pixel : pixels) pixel.weight += change.dot(terms(pixel.offset));
  }

  const Calibration& calibration_;
  double width_;
  int count_;
};

}  // namespace

void require_read_out_budget(const CalibrationOptions& options, const optics::Layer& layer) {
  const int samples = lean_sample_count(layer);
  if (options.read_out_macs == 0 || options.read_out_macs / samples >= kFewestLeanPixels) return;
  throw io::InputError(
      "calibration.read_out_macs = {}: is too few. The tiles have {} samples, and each needs {} "
      "pixels, so set it to at least {}",
      options.read_out_macs, samples, kFewestLeanPixels, 1L * kFewestLeanPixels * samples);
}

LeanReadOut design_lean_read_out(const Calibration& calibration, const optics::Layout& layout,
                                 const CalibrationOptions& options) {
  require_read_out_budget(options, layout.layer);
  const int samples = lean_sample_count(layout.layer);
  const int affordable = options.read_out_macs / samples;
  const double image_px = layout.upscale * calibration.geometry.camera_px_per_display_px();
  // The pixels that a square touches reach beyond it, by half a pixel on average.
  const double width = std::min(options.read_out_width_px * image_px, std::sqrt(affordable) - 0.5);
  const int touched = static_cast<int>(std::ceil(width)) + 1;
  const int count = std::min(affordable, touched * touched);
  const SampleWeigher weigher(calibration, width, count);

  LeanReadOut lean;
  lean.pixels = io::Array<std::int32_t>({samples / 2, 2 * count});
  lean.weights = io::Array<float>(lean.pixels.shape());
  lean.offsets = io::Array<float>({samples / 2});
  lean.width_px = width / image_px;
  const SensorModel& sensor = calibration.sensor;
  const double dark_current_dn = sensor.dark_dn_per_s * calibration.exposure().count();
  const ImageWindow window(layout, calibration.display);
  for (const int sign : {0, 1}) {
    const double unit = (sign == 0 ? 1 : -1) / calibration.feature_gain_dn;
    int feature = 0;
    for (const auto& pair : layout.tiles) {
      const TileOffset tile = offset_of(pair[sign], layout);
      const Point centre =
          window.centre_of(tile.row + window.middle_row(), tile.column + window.middle_column());
      std::vector<Point> points;
      append_points(window, tile, feature_grid(layout.layer), points);
      for (const Point point : points) {
        int tap = sign * count;
        for (const WeightedPixel& pixel : weigher.weigh(point, centre)) {
          const double weight = unit * pixel.weight * sensor.flat_gain[pixel.position];
          lean.pixels(feature, tap) = pixel.position;
          lean.weights(feature, tap++) = static_cast<float>(weight);
          lean.offsets[feature] -= weight * (sensor.dark_dn[pixel.position] + dark_current_dn);
          lean.noise_gain += pixel.weight * pixel.weight / samples;
        }
        ++feature;
      }
    }
  }
  return lean;
}

}  // namespace metarig::calibration
