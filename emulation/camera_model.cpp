#include "emulation/camera_model.h"

#include <algorithm>

#include "emulation/genicam/feature_builders.h"
#include "io/error.h"

// Names, locks and access are those of the makers' description files. Basler's exposure ceilings
// and gain counts are from its manual, AW00089316000. The other makers' ceilings are recalled, and
// the remaining ranges are guesses.
namespace metarig::emulation::build {
namespace {

using drivers::PixelFormat;

Feature exposure(std::string name, double ceiling_s, double step_us = 1) {
  return locked_by("ExposureAuto", real(std::move(name), 5000, 25, ceiling_s * 1e6, step_us));
}

Feature gain(std::string name = "Gain") {
  return locked_by("GainAuto", real(std::move(name), 6, 0, 24));
}
Feature gamma() { return real("Gamma", 0.5, 0.25, 4); }

// Adds those that it does not have yet.
void add(CameraModel& camera, const std::vector<Feature>& features) {
  for (const Feature& feature : features) {
    if (camera.find(feature.name) == nullptr) camera.features.push_back(feature);
  }
}

bool file_has(const CameraModel& camera, const std::string& name) {
  return camera.xml.find("Name=\"" + name + "\"") != std::string::npos;
}

// 4095 time bases, each of 20 µs unless that is raised.
void add_time_base(CameraModel& camera) {
  Feature base = real("ExposureTimeBaseAbs", 20, 20, 2442);
  base.is_unit = true;
  Feature product = real("ExposureTimeAbs", 5000, 20, 4095 * 20);
  product.product_of = {"ExposureTimeRaw", base.name};
  if (!camera.xml.empty()) add(camera, {switched_on("ExposureTimeBaseAbsEnable")});
  add(camera, {base, locked_by("ExposureAuto", whole("ExposureTimeRaw", 250, 1, 4095)), product});
}

void basler_gige(CameraModel& camera) {
  camera.vendor = "Basler";
  camera.gain_step_db = kGainRawStepDb;
  camera.lowest_binned_gain = 220;
  if (camera.xml.find("<Float Name=\"ExposureTimeBaseAbs\"") != std::string::npos)
    add_time_base(camera);
  add(camera,
      {formats({PixelFormat::kMono12, PixelFormat::kMono12Packed}), exposure("ExposureTimeAbs", 1),
       locked_by("GainAuto", whole("GainRaw", 300, 230, 850)), switched_on("GammaEnable"), gamma(),
       whole("DigitalShift", 0, 0, 4), switched_on("AcquisitionFrameRateEnable"),
       real("TriggerDelayAbs", 0, 0, 1e6), switched_off("CenterX"), switched_off("CenterY"),
       switched_off("ReverseX"), choice("TestImageSelector", {"Off", "Testimage1"})});
}

void basler_scout(CameraModel& camera) {
  if (camera.xml.empty()) add_time_base(camera);
  basler_gige(camera);
}

void basler_usb(CameraModel& camera) {
  camera.vendor = "Basler";
  add(camera, {formats({PixelFormat::kMono12, PixelFormat::kMono12p}), exposure("ExposureTime", 10),
               gain(), gamma(), whole("DigitalShift", 0, 0, 4), real("TriggerDelay", 0, 0, 1e6)});
}

void point_grey(CameraModel& camera) {
  camera.vendor = "Point Grey Research";
  if (camera.xml.empty()) {
    add(camera, {read_only(choice("TriggerSelector", {"ExposureStart", "ExposureActive"}))});
  }
  add(camera, {formats({PixelFormat::kMono16}), exposure("ExposureTime", 32, 12.5), gain(),
               switched_on("GammaEnabled"), gamma(), unavailable(switched_off("SharpnessEnabled")),
               read_only(whole("Sharpness", 1024, 0, 4095)), automatic("AcquisitionFrameRateAuto"),
               hidden_by("TriggerMode", switched_on("AcquisitionFrameRateEnabled")),
               automatic("pgrExposureCompensationAuto"), switched_on("pgrPixelBigEndian"),
               switched_off("TriggerDelayEnabled"), real("TriggerDelay", 0, 0, 1e6),
               locking(choice("VideoMode", {"Mode0", "Mode1"})),
               locked_by("VideoMode", switched_on("pgrDefectPixelCorrectionEnable")),
               read_only(whole("BinningHorizontal", 1, 1, 2))});
}

void allied_vision(CameraModel& camera) {
  camera.vendor = "Allied Vision Technologies";
  camera.category = "Gain";
  if (!camera.xml.empty()) add(camera, {gain()});
  add(camera,
      {formats({PixelFormat::kMono12, PixelFormat::kMono12Packed}), exposure("ExposureTimeAbs", 60),
       gain("GainRaw"), gamma(), command("AcquisitionAbort"), real("TriggerDelayAbs", 0, 0, 60e6),
       choice("StreamHoldEnable", {"Off", "On"}), locking(whole("DecimationHorizontal", 1, 1, 2)),
       locking(whole("DecimationVertical", 1, 1, 2)),
       choice("DefectMaskColumnEnable", {"Disabled", "Enabled"}, 1),
       choice("DefectMaskPixelEnable", {"Disabled", "Enabled"}, 1),
       switched_on("DefectMaskEnable")});
}

void imaging_source(CameraModel& camera) {
  camera.vendor = "The Imaging Source Europe GmbH";
  camera.ignores_locked_writes = true;
  const std::string centring = file_has(camera, "OffsetAuto") ? "OffsetAuto" : "OffsetAutoCenter";
  add(camera, {formats({PixelFormat::kMono16}), exposure("ExposureTime", 30), gain(), gamma(),
               whole("Sharpness", 4, 0, 14), real("TriggerDelay", 0, 0, 1e6),
               choice(centring, {"Off", "On"}, 1)});
}

void add_common_features(CameraModel& camera) {
  const int width = camera.sensor.width_px + 2 * kSpareColumns;
  const int height = camera.sensor.height_px + 2 * kSpareRows;
  const auto offset = [&](const std::string& axis, int pixels) {
    std::string centring = "Center" + axis;
    for (const char* name : {"OffsetAutoCenter", "OffsetAuto"}) {
      if (camera.find(name) != nullptr) centring = name;
    }
    return locked_by(camera.find(centring) != nullptr ? centring : "",
                     whole("Offset" + axis, 0, 0, pixels, 2));
  };
  // Under a maker's file, each trigger that it describes; the first is selected.
  std::vector<std::string> triggers{"FrameStart"};
  if (!camera.xml.empty()) triggers.insert(triggers.end(), {"AcquisitionStart", "ExposureActive"});
  add(camera,
      {locking(whole("Width", width, 2, width, 2)), locking(whole("Height", height, 2, height, 2)),
       locking(whole("BinningVertical", 1, 1, 2)), locking(whole("BinningHorizontal", 1, 1, 2)),
       offset("X", width), offset("Y", height), read_only(whole("PayloadSize", 0, 0, 1 << 30)),
       choice("AcquisitionMode", {"Continuous", "SingleFrame"}, 1), command("AcquisitionStart"),
       command("AcquisitionStop"), choice("TriggerSelector", triggers),
       choice("TriggerMode", {"Off", "On"}), choice("TriggerSource", {"Software", "Line1"}, 1),
       command("TriggerSoftware"), choice("ExposureMode", {"Timed", "TriggerWidth"}),
       automatic("ExposureAuto"), automatic("GainAuto"), whole("GevSCPD", 0, 0, 65535)});
  if (camera.xml.empty()) return;
  // A family's files of other years have other names.
  if (!file_has(camera, "ExposureTimeAbs")) add(camera, {exposure("ExposureTime", 10)});
  if (!file_has(camera, "GainRaw")) add(camera, {gain()});
}

constexpr std::array<std::pair<const char*, void (*)(CameraModel&)>, 6> kFamilies{
    {{"basler-gige", basler_gige},
     {"basler-scout", basler_scout},
     {"basler-usb", basler_usb},
     {"point-grey", point_grey},
     {"allied-vision", allied_vision},
     {"imaging-source", imaging_source}}};

}  // namespace
}  // namespace metarig::emulation::build

namespace metarig::emulation {

const Feature* CameraModel::find(std::string_view name) const {
  const auto found = std::ranges::find(features, name, &Feature::name);
  return found == features.end() ? nullptr : &*found;
}

Feature* CameraModel::find(std::string_view name) {
  return const_cast<Feature*>(std::as_const(*this).find(name));
}

std::vector<std::string> camera_model_names() {
  std::vector<std::string> names;
  names.reserve(build::kFamilies.size());
  for (const auto& [name, describe] : build::kFamilies) names.emplace_back(name);
  return names;
}

CameraModel make_camera_model(const std::string& name, const optics::Sensor& sensor,
                              const std::string& xml) {
  for (const auto& [family, describe] : build::kFamilies) {
    if (family != name) continue;
    CameraModel camera{.model = "emulated " + name, .sensor = sensor, .xml = xml};
    describe(camera);
    build::add_common_features(camera);
    return camera;
  }
  throw io::InputError("no emulated camera is called {}", name);
}

}  // namespace metarig::emulation
