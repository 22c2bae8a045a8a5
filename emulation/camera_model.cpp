#include "emulation/camera_model.h"

#include <algorithm>

#include "drivers/genicam/pixel_format.h"
#include "io/error.h"

namespace metarig::emulation {
namespace {

using drivers::PixelFormat;

Feature read_only(Feature feature) {
  feature.access = Feature::Access::kReadOnly;
  return feature;
}

Feature locking(Feature feature) {
  feature.access = Feature::Access::kLockedWhileAcquiring;
  return feature;
}

Feature whole(std::string name, double power_on, double min, double max, double step = 1) {
  return {std::move(name), Feature::Type::kInteger, power_on, min, max, step};
}

Feature real(std::string name, double power_on, double min, double max, double step = 0) {
  return {std::move(name), Feature::Type::kFloat, power_on, min, max, step};
}

Feature switched_on(std::string name) { return {std::move(name), Feature::Type::kBoolean, 1}; }

Feature command(std::string name) { return {std::move(name), Feature::Type::kCommand}; }

// It powers on with the last of `names`.
Feature choice(std::string name, const std::vector<std::string>& names) {
  Feature feature{std::move(name), Feature::Type::kEnumeration, names.size() - 1.0};
  for (const std::string& entry : names)
    feature.entries.emplace_back(entry, feature.entries.size());
  return feature;
}

Feature automatic(std::string name) { return choice(std::move(name), {"Off", "Continuous"}); }

Feature formats(std::vector<PixelFormat> offered) {
  Feature feature{"PixelFormat", Feature::Type::kEnumeration,
                  static_cast<double>(PixelFormat::kMono8)};
  offered.push_back(PixelFormat::kMono8);
  for (const PixelFormat format : offered) {
    feature.entries.emplace_back(pixel_format_name(format), static_cast<std::uint32_t>(format));
  }
  return locking(feature);
}

Feature frame_size(const std::string& name, int pixels) {
  Feature feature = locking(whole(name, pixels, 2, pixels, 2));
  feature.max_from = name + "Max";
  return feature;
}

Feature exposure_in_steps(std::string name, double step_us) {
  return real(std::move(name), 5000, 25, 10e6, step_us);
}

std::vector<Feature> common_features(const optics::Sensor& sensor) {
  const int width = sensor.width_px + 2 * kSpareColumns;
  const int height = sensor.height_px + 2 * kSpareRows;
  Feature trigger_mode = choice("TriggerMode", {"Off", "On"});
  trigger_mode.power_on = 0;
  return {frame_size("Width", width),
          frame_size("Height", height),
          read_only(whole("WidthMax", width, 0, width)),
          read_only(whole("HeightMax", height, 0, height)),
          locking(whole("BinningHorizontal", 1, 1, 2)),
          locking(whole("BinningVertical", 1, 1, 2)),
          whole("OffsetX", 0, 0, width, 2),
          whole("OffsetY", 0, 0, height, 2),
          read_only(whole("PayloadSize", 0, 0, 1 << 30)),
          choice("AcquisitionMode", {"Continuous", "SingleFrame"}),
          command("AcquisitionStart"),
          command("AcquisitionStop"),
          choice("TriggerSelector", {"FrameStart"}),
          trigger_mode,
          choice("TriggerSource", {"Software", "Line1"}),
          command("TriggerSoftware"),
          automatic("ExposureAuto"),
          automatic("GainAuto")};
}

std::vector<CameraModel> makers_models() {
  const Feature gain = real("Gain", 6, 0, 24);
  const Feature gamma = real("Gamma", 0.5, 0.25, 4);
  return {
      {.vendor = "Basler",
       .model = "basler-gige",
       .features = {formats({PixelFormat::kMono12, PixelFormat::kMono12Packed}),
                    exposure_in_steps("ExposureTimeAbs", 1), whole("GainRaw", 300, 200, 800),
                    switched_on("GammaEnable"), gamma, switched_on("AcquisitionFrameRateEnable")}},
      {.vendor = "Basler",
       .model = "basler-usb",
       .features = {formats({PixelFormat::kMono12, PixelFormat::kMono12p}),
                    exposure_in_steps("ExposureTime", 1), gain, gamma}},
      {.vendor = "Point Grey Research",
       .model = "point-grey",
       .features = {formats({PixelFormat::kMono16}), exposure_in_steps("ExposureTime", 12.5), gain,
                    switched_on("GammaEnabled"), gamma, switched_on("SharpnessEnabled"),
                    switched_on("AcquisitionFrameRateEnabled"),
                    automatic("pgrExposureCompensationAuto"), switched_on("pgrPixelBigEndian")}},
      {.vendor = "Allied Vision Technologies",
       .model = "allied-vision",
       .features = {formats({PixelFormat::kMono12, PixelFormat::kMono12Packed}),
                    exposure_in_steps("ExposureTimeAbs", 1), gain, gamma}},
      {.vendor = "The Imaging Source Europe GmbH",
       .model = "imaging-source",
       .features = {formats({PixelFormat::kMono16}), exposure_in_steps("ExposureTime", 1), gain,
                    gamma, whole("Sharpness", 4, 0, 14)}}};
}

}  // namespace

const Feature* CameraModel::find(std::string_view name) const {
  const auto found = std::ranges::find(features, name, &Feature::name);
  return found == features.end() ? nullptr : &*found;
}

Feature* CameraModel::find(std::string_view name) {
  return const_cast<Feature*>(std::as_const(*this).find(name));
}

std::vector<std::string> camera_model_names() {
  std::vector<std::string> names;
  for (const CameraModel& camera : makers_models()) names.push_back(camera.model);
  return names;
}

CameraModel make_camera_model(const std::string& name, const optics::Sensor& sensor) {
  for (CameraModel& camera : makers_models()) {
    if (camera.model != name) continue;
    camera.model = "emulated " + name;
    camera.sensor = sensor;
    for (Feature& feature : common_features(sensor)) camera.features.push_back(std::move(feature));
    return camera;
  }
  throw io::InputError("no emulated camera is called {}", name);
}

}  // namespace metarig::emulation
