#include <fmt/format.h>
#include <fmt/ranges.h>
#include <linux/videodev2.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "drivers/camera_protocol.h"
#include "drivers/device_error.h"
#include "drivers/device_rules.h"
#include "drivers/video/free_running_session.h"
#include "drivers/video/uvc_faults.h"
#include "drivers/video/v4l2_device.h"
#include "io/text/number_text.h"

namespace metarig::drivers {
namespace {

struct UvcOptions {
  std::string device;
  int frame_rate_hz = 0;  // zero for the highest
};

struct NeutralControl {
  std::uint32_t id;
  std::optional<int> value;  // else its factory value
};

// Automatic modes come first, because they lock what they steer.
constexpr std::array<NeutralControl, 16> kNeutralControls{{
    {V4L2_CID_EXPOSURE_AUTO, V4L2_EXPOSURE_MANUAL},
    {V4L2_CID_AUTOGAIN, 0},
    {V4L2_CID_GAMMA, 100},  // in hundredths
    {V4L2_CID_SHARPNESS, 0},
    {V4L2_CID_CONTRAST},
    {V4L2_CID_BACKLIGHT_COMPENSATION, 0},
    {V4L2_CID_HFLIP, 0},
    {V4L2_CID_VFLIP, 0},
    // The Imaging Source's, which appear once its tcam-uvc-extension-loader has run.
    {0x199E202, 0},  // automatic shutter
    {kImagingSourceAutoGain, 0},
    {0x199E208, 0},  // trigger
    {0x199E225, 0},  // tone mapping
    {0x199E232, 0},  // noise reduction
    {0x199E251, 0},  // flips
    {0x199E252, 0},
    {0x199E253, 0},  // highlight reduction
}};

constexpr io::Seconds kUvcExposureUnit{100e-6};
constexpr const char* kUvcAdvice =
    "Check the cable and camera.serial or camera.device, join the group video, and close other "
    "programs that use the camera.";

UvcOptions uvc_options(const CameraOptions& options) {
  const auto* own = std::any_cast<UvcOptions>(&options.protocol_options);
  return own == nullptr ? UvcOptions() : *own;
}

std::any read_uvc_options(const io::Config& table, const CameraOptions& options) {
  const auto device =
      table.path("device",
                 "This is the device file of a UVC camera, such as \"/dev/video0\". Default: found "
                 "by `camera.serial`.");
  const UvcOptions own{
      device.value_or("").string(),
      table.integer("frame_rate_hz", 0, {0, 1000},
                    "This is the frame rate of a UVC camera; 0 takes its highest.")};
  if (!own.device.empty() && !options.serial.empty()) {
    table.reject("device", "name the camera by this or by camera.serial, not by both");
  }
  if (wire_bits(options.pixel_format.value_or(PixelFormat::kMono16)) != 16 &&
      options.pixel_format != PixelFormat::kMono8) {
    table.reject("pixel_format", "a video-class camera sends Mono16 (Y16) or Mono8 (GREY)");
  }
  return own;
}

// A serial number comes first, since a camera may be plugged back in under another node.
V4l2Camera find_uvc_camera(const CameraOptions& options) {
  std::vector<V4l2Camera> cameras = list_v4l2_cameras();
  if (const std::string device = uvc_options(options).device;
      !device.empty() && options.serial.empty()) {
    std::error_code absent;
    const std::string name = std::filesystem::weakly_canonical(device, absent).filename();
    const auto found = std::ranges::find(cameras, "/dev/" + name, &V4l2Camera::node);
    return found == cameras.end() ? V4l2Camera{device, device} : *found;
  }
  std::erase_if(cameras, [&](const V4l2Camera& camera) {
    return !options.serial.empty() && camera.serial != options.serial;
  });
  if (cameras.size() == 1) return cameras.front();
  if (cameras.size() > 1) {
    throw io::InputError(
        "{} video-class cameras are plugged in; name one in camera.serial or camera.device",
        cameras.size());
  }
  throw DeviceError("no video-class camera{} is plugged in",
                    options.serial.empty() ? "" : " with the serial number " + options.serial);
}

class UvcSession final : public FreeRunningSession {
 public:
  UvcSession(const CameraOptions& wanted, const V4l2Camera& camera)
      : FreeRunningSession(wanted), device_(camera.node) {
    // First, as it fails for a camera that another program streams from.
    std::unique_ptr<VideoCapture> capture = open_v4l2_capture(camera.node);
    if (!capture) throw DeviceError("OpenCV cannot open {}; is it in use?", camera.node);
    if (const auto problem = missing_maker_controls(camera, device_);
        problem && !wanted.leaves_alone("Gain Auto")) {
      throw SettingRefused("{}. {}", problem->cause, problem->fix);
    }
    set_by_name(wanted.features_before);
    const int bit_depth = set_format(*capture);
    for (const auto& [id, value] : kNeutralControls) {
      const V4l2Control* control = device_.control(id);
      if (control == nullptr) continue;
      set_unless_left_alone(*control,
                            std::max(value.value_or(control->factory_value), control->min));
    }
    const double gain_db = set_gain();
    set_by_name(wanted.features);
    start(std::move(capture),
          {.model = camera.model,
           .serial = camera.serial,
           .gain_db = gain_db,
           .bit_depth = bit_depth,
           .min_exposure = std::max(exposure_control().min, 1) * kUvcExposureUnit,
           .max_exposure = exposure_control().max * kUvcExposureUnit});
  }

 private:
  io::Seconds write_exposure(io::Seconds exposure) override {
    const auto count = static_cast<int>(std::lround(exposure / kUvcExposureUnit));
    return device_.set(exposure_control(), count) * kUvcExposureUnit;
  }

  void require_present() const override { device_.require_present(); }

  const V4l2Control& exposure_control() const {
    if (const V4l2Control* control = device_.control(V4L2_CID_EXPOSURE_ABSOLUTE)) return *control;
    throw SettingRefused("the camera has no manual exposure");
  }

  // Returns the bit depth.
  int set_format(VideoCapture& capture) const {
    using enum VideoCapture::Property;
    constexpr int kAboveAnyRate = 1000;
    const bool bytes = options().pixel_format == PixelFormat::kMono8;
    const std::uint32_t fourcc = bytes ? V4L2_PIX_FMT_GREY : V4L2_PIX_FMT_Y16;
    capture.set(kConvertToRgb, 0);
    capture.set(kFourcc, fourcc);
    capture.set(kWidth, options().width_px);
    capture.set(kHeight, options().height_px);
    const int rate = uvc_options(options()).frame_rate_hz;
    capture.set(kFrameRate, rate == 0 ? kAboveAnyRate : rate);
    if (capture.get(kFourcc) == fourcc && capture.get(kWidth) == options().width_px &&
        capture.get(kHeight) == options().height_px) {
      return bytes ? 8 : options().bit_depth;
    }
    throw SettingRefused(
        "the camera refused {} at {}×{}; it offers {}. Correct camera.pixel_format, "
        "camera.width_px or camera.height_px",
        bytes ? "GREY (Mono8)" : "Y16 (Mono16)", options().width_px, options().height_px,
        fmt::join(device_.formats(), ", "));
  }

  double set_gain() {
    const double counts = gain_in_counts(options().gain_db, options().gain_raw_step_db);
    const V4l2Control* gain = device_.control(V4L2_CID_GAIN);
    if (gain == nullptr && counts != 0) throw SettingRefused("the camera has no gain to set");
    if (gain == nullptr) return 0;
    set_unless_left_alone(*gain, gain->min + static_cast<int>(counts));
    return (device_.get(*gain) - gain->min) * options().gain_raw_step_db;
  }

  void set_exactly(const V4l2Control& control, int value) {
    if (const int found = device_.set(control, value); found != value) {
      throw SettingRefused("the camera's {} was set to {} but reads back as {}", control.name,
                           value, found);
    }
  }

  void set_unless_left_alone(const V4l2Control& control, int value) {
    try {
      if (!options().leaves_alone(control.name)) set_exactly(control, value);
    } catch (const SettingRefused& refusal) {
      throw refusal_with_way_round(refusal, control.name);
    }
  }

  void set_by_name(const FeatureValues& features) {
    for (const auto& [name, value] : features) {
      const auto control = std::ranges::find(device_.controls(), name, &V4l2Control::name);
      const auto number = io::number_from<int>(value);
      if (control == device_.controls().end() || !number) {
        throw SettingRefused(
            "the camera has no control {} that takes {}; `metarig doctor --report FILE` lists them",
            name, value);
      }
      set_exactly(*control, *number);
    }
  }

  V4l2Device device_;
};

std::unique_ptr<Camera> open_uvc_camera(const CameraOptions& options) {
  if (const auto problem = damaged_frames_pass())
    spdlog::warn("{}. {}", problem->cause, problem->fix);
  return supervise_camera(options, {.connect = [](const CameraOptions& wanted) {
                            return std::make_unique<UvcSession>(wanted, find_uvc_camera(wanted));
                          }});
}

std::string identify_uvc(const CameraOptions& options) {
  const V4l2Camera camera = find_uvc_camera(options);
  return camera.serial.empty() ? camera.node : camera.serial;
}

CameraSurvey survey_uvc(const CameraOptions* rig) {
  CameraSurvey survey;
  for (const V4l2Camera& camera : list_v4l2_cameras()) {
    FoundCamera& found = survey.cameras.emplace_back();
    found.label = fmt::format("{}, serial {}, at {}: USB video class", camera.model,
                              camera.serial.empty() ? "none" : camera.serial, camera.node);
    found.options.protocol = "uvc";
    found.options.protocol_options = UvcOptions{camera.node};
    // A rig's camera is opened afterwards, which finds the same.
    if (rig != nullptr || !needs_maker_controls(camera)) continue;
    try {
      if (auto problem = missing_maker_controls(camera, V4l2Device(camera.node))) {
        survey.problems.push_back(std::move(*problem));
      }
    } catch (const io::Error& error) {
      survey.problems.push_back({"camera", error.what(), kUvcAdvice, false});
    }
  }
  if (auto problem = damaged_frames_pass(); problem && !survey.cameras.empty()) {
    survey.problems.push_back(std::move(*problem));
  }
  return survey;
}

io::Json describe_uvc(const CameraOptions& options) {
  const V4l2Device device(find_uvc_camera(options).node);
  io::Json features = io::Json::object();
  for (const V4l2Control& control : device.controls()) {
    features[control.name] = {{"id", control.id},
                              {"value", device.get(control)},
                              {"min", control.min},
                              {"max", control.max},
                              {"factory_value", control.factory_value}};
  }
  return {{"formats", device.formats()}, {"features", features}};
}

}  // namespace

CameraProtocol uvc_protocol() {
  return {.transport = "uvc",
          .title = "USB video class",
          .advice = kUvcAdvice,
          .open = open_uvc_camera,
          .read_options = read_uvc_options,
          .identify = identify_uvc,
          .survey = survey_uvc,
          .describe = describe_uvc};
}

}  // namespace metarig::drivers
