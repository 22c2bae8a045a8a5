#include "tests/calibration/calibrated_rig.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "calibration/calibrate.h"
#include "calibration/capture/captures_file.h"
#include "calibration/capture/extractor.h"
#include "calibration/frames/test_pattern.h"
#include "calibration/twin/twin.h"
#include "io/storage/hash.h"

namespace metarig::calibration {
namespace {

CalibrationOptions quick_options(const io::Config& settings) {
  CalibrationOptions options = read_calibration_options(settings.table("calibration"));
  options.twin_frames = 80;
  return options;
}

Settings at_usual_upscale(Settings settings) {
  settings.insert(settings.begin(), "layout.upscale=2");
  return settings;
}

double dot(std::span<const float> a, std::span<const float> b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

std::vector<float> minus(std::span<const float> a, std::span<const float> b) {
  std::vector<float> gap(a.begin(), a.end());
  add_scaled(gap, b, -1);
  return gap;
}

std::string idx_header(const io::Shape& shape) {
  std::string header{0, 0, 8, static_cast<char>(shape.size())};
  for (const int extent : shape) header += {0, 0, 0, static_cast<char>(extent)};
  return header;
}

}  // namespace

CalibratedRig::CalibratedRig(const std::string& preset, const Settings& overrides,
                             const io::Array<float>& kernels)
    : kind(preset),
      settings(at_usual_upscale(overrides)),
      rig(kind, settings),
      mask(rig.mask(kernels)),
      calibration(calibrate(*rig.open(&mask), mask, rig.bench, quick_options(rig.settings), {})) {}

const Finding& CalibratedRig::finding(const std::string& name) const {
  const auto found = std::ranges::find(calibration.findings, name, &Finding::name);
  REQUIRE_MESSAGE(found != calibration.findings.end(), name);
  return *found;
}

const CalibratedRig& paper_rig() {
  static const CalibratedRig calibrated("paper");
  return calibrated;
}

double crosstalk_error(const Calibration& calibration, const rigs::Truth& truth) {
  double worst = 0;
  for (int row = 0; row < optics::kColours; ++row) {
    for (int column = 0; column < optics::kColours; ++column) {
      worst = std::max(
          worst, std::abs(calibration.crosstalk[row][column] - truth.crosstalk()[row][column]));
    }
  }
  return worst;
}

double tile_position_error(const Calibration& calibration, const optics::Layout& layout,
                           const rigs::Truth& truth, io::Seconds time) {
  double sum = 0;
  const std::vector<TileOffset> tiles = all_tiles(layout);
  for (const TileOffset tile : tiles) {
    const Point display = Point{1.0 * tile.column, 1.0 * tile.row} * layout.upscale;
    const Point found = calibration.geometry.camera_from_display(display);
    sum += std::norm(rigs::ComplexPoint(found.x, found.y) -
                     truth.frame_from_display({display.x, display.y}, time));
  }
  return std::sqrt(sum / tiles.size());
}

CaptureFolder::CaptureFolder(const CalibratedRig& calibrated) : calibrated_(calibrated) {
  const optics::Layer& layer = calibrated.mask.layout.layer;
  write_calibration(calibration_file, calibrated.calibration, calibrated.mask, io::Json::object());
  std::string images = idx_header({kImages, layer.image_height, layer.image_width});
  std::string labels = idx_header({kImages});
  for (int index = 0; index < kImages; ++index) {
    images += io::bytes_of(test_pattern(layer, PatternKind::kHarsh, 1000 + index).slice(0));
    labels += static_cast<char>(index % 10);
  }
  folder.write("data/train-images-idx3-ubyte", images);
  folder.write("data/train-labels-idx1-ubyte", labels);

  const io::Dataset data = io::load_dataset(
      {.path = folder / "data", .height = layer.image_height, .width = layer.image_width},
      io::Split::kTrain);
  const Twin twin(calibrated.calibration, calibrated.mask);
  predicted_ =
      io::Array<float>({kImages, static_cast<int>(io::element_count(feature_shape(layer)))});
  for (int index = 0; index < kImages; ++index) {
    std::vector<float> image;
    for (const std::uint8_t value : data.images.slice(index)) image.push_back(value / 255.0F);
    twin.render(image, std::nullopt, predicted_.slice(index));
  }
}

CaptureSummary CaptureFolder::capture(const Settings& changes, const io::Progress& progress) const {
  Settings settings = calibrated_.settings;
  settings.insert(settings.end(), changes.begin(), changes.end());
  const tests::SmallRig now(calibrated_.kind, settings);
  return calibration::capture(
      {.mask = calibrated_.mask,
       .calibration_file = calibration_file,
       .data = {.path = folder / "data"},
       .out = out,
       .options = read_capture_options(now.settings.table("capture")),
       .nominal = now.bench,
       .calibration_options = quick_options(now.settings),
       .settings = now.settings},
      [&] { return std::shared_ptr(now.open(&calibrated_.mask)); }, progress);
}

io::Array<float> CaptureFolder::features() const {
  const CapturesFile file(out);
  REQUIRE(file.size() == kImages);
  for (int index = 0; index < kImages; ++index) {
    CHECK(file.indices[index] == index);
    CHECK(file.labels[index] == index % 10);
  }
  io::Array<float> values(predicted_.shape());
  file.read(0, values);
  return values;
}

double CaptureFolder::worst_error() const {
  const io::Array<float> captured = features();
  double worst = 0;
  for (int index = 0; index < kImages; ++index) {
    const auto error = minus(captured.slice(index), predicted_.slice(index));
    const auto step =
        minus(predicted_.slice((index + kImages - 1) % kImages), predicted_.slice(index));
    worst = std::max(worst, std::sqrt(dot(error, error) / dot(step, step)));
  }
  return worst;
}

double CaptureFolder::worst_afterglow() const {
  const io::Array<float> captured = features();
  double worst = 0;
  for (int index = 1; index < kImages; ++index) {
    const auto error = minus(captured.slice(index), predicted_.slice(index));
    const auto step = minus(predicted_.slice(index - 1), predicted_.slice(index));
    worst = std::max(worst, dot(error, step) / dot(step, step));
  }
  return worst;
}

}  // namespace metarig::calibration
