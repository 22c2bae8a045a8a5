#include "drivers/genicam/camera_setup.h"

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include <cmath>

#include "drivers/device_error.h"

namespace metarig::drivers {
namespace {

// Whatever adapts, bends or replaces pixel values, under each maker's name for it. Automatic
// modes come first, because they lock the features that they steer.
constexpr std::array kSwitchedOff = {"ExposureAuto",
                                     "GainAuto",
                                     "BlackLevelAuto",
                                     "SharpnessAuto",
                                     "pgrExposureCompensationAuto",
                                     "AcquisitionFrameRateAuto",
                                     "AcquisitionFrameRateEnable",
                                     "AcquisitionFrameRateEnabled",
                                     "GammaEnable",
                                     "GammaEnabled",
                                     "SharpnessEnable",
                                     "SharpnessEnabled",
                                     "LUTEnable",
                                     "TestPattern",
                                     "TestImageSelector",
                                     "ChunkModeActive",
                                     "ReverseX",
                                     "ReverseY",
                                     "pgrPixelBigEndian"};

// A program that was killed leaves the camera acquiring, which locks its format.
void stop_any_acquisition(Features& camera) {
  try {
    camera.execute("AcquisitionStop");
  } catch (const DeviceError& error) {
    spdlog::debug("{}", error.what());  // an idle camera may refuse
  }
}

void make_linear(Features& camera) {
  for (const char* name : kSwitchedOff) {
    if (!camera.has(name)) continue;
    camera.set(name, camera.type(name) == Features::Type::kBoolean ? "false" : "Off");
  }
  if (camera.has("Gamma") && !camera.first_of({"GammaEnable", "GammaEnabled"})) {
    if (camera.type("Gamma") == Features::Type::kFloat) {
      camera.set("Gamma", "1");
    } else {
      spdlog::warn(
          "the camera's Gamma is in units of its own; set it to linear in camera.features");
    }
  }
  if (camera.has("Sharpness") && !camera.first_of({"SharpnessEnable", "SharpnessEnabled"})) {
    camera.set("Sharpness", "0");
  }
}

void trigger_by_software(Features& camera) {
  if (camera.has("AcquisitionMode")) camera.set("AcquisitionMode", "Continuous");
  if (camera.offers("ExposureMode", "Timed")) camera.set("ExposureMode", "Timed");
  // Any other trigger left on would hold the frames back.
  for (const std::string& trigger : camera.entries("TriggerSelector")) {
    camera.set("TriggerSelector", trigger);
    camera.set("TriggerMode", "Off");
  }
  if (camera.has("TriggerSelector")) camera.set("TriggerSelector", "FrameStart");
  camera.set("TriggerSource", "Software");
  camera.set("TriggerMode", "On");
}

PixelFormat set_pixel_format(Features& camera, std::optional<PixelFormat> wanted) {
  for (const auto& [name, format] : kPixelFormats) {
    if (wanted ? format != *wanted : !camera.offers("PixelFormat", name)) continue;
    camera.set("PixelFormat", std::string(name));
    return format;
  }
  throw io::InputError("the camera offers no monochrome format that is known here, only {}",
                       fmt::join(camera.entries("PixelFormat"), ", "));
}

// One axis of the region, within the `used` pixels at the middle of the sensor.
void set_span(Features& camera, const std::string& offset_name, const std::string& size_name,
              int used, int offset, int size) {
  if (camera.has(offset_name)) camera.set(offset_name, "0");
  const int whole = static_cast<int>(camera.bounds(size_name).max);
  if (whole < used) {
    throw io::InputError("the camera's {} is at most {}, but the rig file's sensor needs {}",
                         size_name, whole, used);
  }
  camera.set(size_name, std::to_string(size));
  if (!camera.has(offset_name) && offset == 0) return;
  const int step = static_cast<int>(camera.bounds(offset_name).step);
  const int margin = (whole - used) / 2 / step * step;
  camera.set(offset_name, std::to_string(margin + offset));
}

Region set_region(Features& camera, const CameraOptions& options) {
  for (const char* name : {"BinningHorizontal", "BinningVertical"}) {
    if (options.binning > 1 || camera.has(name)) camera.set(name, std::to_string(options.binning));
  }
  const int width = options.width_px / options.binning;
  const int height = options.height_px / options.binning;
  const Region region = options.region.value_or(Region{0, 0, width, height});
  set_span(camera, "OffsetX", "Width", width, region.left, region.width);
  set_span(camera, "OffsetY", "Height", height, region.top, region.height);
  return region;
}

double set_gain_db(Features& camera, const CameraOptions& options) {
  const auto name = camera.first_of({"Gain", "GainAbs", "GainRaw"});
  if (!name) throw io::InputError("the camera has none of Gain, GainAbs and GainRaw");
  if (*name != "GainRaw") {
    constexpr double kCoarsestStepDb = 1;
    const double gain_db = camera.set_number(*name, options.gain_db);
    if (std::abs(gain_db - options.gain_db) < kCoarsestStepDb) return gain_db;
    throw io::Error("the camera's {} was set to {:g} dB but reads back as {:g} dB", *name,
                    options.gain_db, gain_db);
  }
  if (options.gain_db != 0 && options.gain_raw_step_db == 0) {
    throw io::InputError(
        "this camera counts its gain in steps, so camera.gain_db = {:g} needs "
        "camera.gain_raw_step_db, from its manual",
        options.gain_db);
  }
  const double steps =
      options.gain_db == 0 ? 0 : std::round(options.gain_db / options.gain_raw_step_db);
  camera.set(*name, fmt::to_string(camera.bounds(*name).min + steps));
  return steps * options.gain_raw_step_db;
}

std::string text_or_empty(const Features& camera, std::initializer_list<const char*> names) {
  const auto name = camera.first_of(names);
  return name ? camera.text(*name) : "";
}

}  // namespace

CameraSetup set_up_camera(Features& camera, const CameraOptions& options) {
  CameraSetup setup;
  CameraInfo& info = setup.info;
  info.model = fmt::format("{} {}", text_or_empty(camera, {"DeviceVendorName"}),
                           text_or_empty(camera, {"DeviceModelName"}));
  info.serial = text_or_empty(camera, {"DeviceSerialNumber", "DeviceID"});
  if (!options.address.empty() && !options.serial.empty() && info.serial != options.serial) {
    throw io::InputError("the camera at {} has the serial number {}, not {}", options.address,
                         info.serial, options.serial);
  }

  stop_any_acquisition(camera);
  make_linear(camera);
  trigger_by_software(camera);
  setup.format = set_pixel_format(camera, options.pixel_format);
  info.bit_depth = setup.format == PixelFormat::kMono16 ? options.bit_depth
                                                        : std::min(wire_bits(setup.format), 12);
  info.binning = options.binning;
  info.region = set_region(camera, options);
  info.gain_db = set_gain_db(camera, options);
  for (const auto& [name, value] : options.features) camera.set(name, value);

  const auto exposure = camera.first_of({"ExposureTime", "ExposureTimeAbs"});
  if (!exposure) throw io::InputError("the camera has neither ExposureTime nor ExposureTimeAbs");
  setup.exposure_feature = *exposure;
  const Features::Bounds range_us = camera.bounds(*exposure);
  info.min_exposure = io::Seconds(range_us.min / 1e6);
  info.max_exposure = io::Seconds(range_us.max / 1e6);
  return setup;
}

}  // namespace metarig::drivers
