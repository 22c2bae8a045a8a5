#include <fmt/format.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "drivers/camera_protocol.h"
#include "drivers/device_error.h"
#include "drivers/device_rules.h"
#include "drivers/video/free_running_session.h"
#include "drivers/video/v4l2_device.h"
#include "io/text/text.h"

namespace metarig::drivers {
namespace {

constexpr int kMostFirewireNodes = 63;

// OpenCV sets an IIDC shutter in the camera's own counts.
struct FirewireOptions {
  io::Seconds exposure_step{};
  io::Seconds exposure_offset{};
  double frame_rate_hz = 0;
};

std::any read_firewire_options(const io::Config& table, const CameraOptions& options) {
  if (options.pixel_format.value_or(PixelFormat::kMono8) != PixelFormat::kMono8) {
    table.reject("pixel_format", "OpenCV reads only Mono8 from a FireWire camera");
  }
  for (const char* key : {"features", "features_before"}) {
    if (!table.texts(key).empty()) table.reject(key, "a FireWire camera has no named features");
  }
  return FirewireOptions{
      table.duration(
          "exposure_step_us", std::nullopt, {0.1, 1e5},
          "This is the length of one count of a FireWire camera's shutter, from its manual."),
      table.duration("exposure_offset_us", io::Seconds(), {0, 1e3},
                     "This is the time that a FireWire camera adds to every exposure."),
      table.number("frame_rate_hz", 15, {1.875, 240},
                   "This is the frame rate of a FireWire camera, which also limits its exposure.")};
}

// The last eight digits of its GUID, which is all that OpenCV gives.
std::string firewire_serial(const VideoCapture& capture) {
  return fmt::format("{:08x}", std::llround(capture.get(VideoCapture::Property::kGuid)));
}

std::unique_ptr<VideoCapture> find_firewire_camera(const std::string& serial) {
  std::unique_ptr<VideoCapture> found;
  for (int index = 0; index < kMostFirewireNodes; ++index) {
    std::unique_ptr<VideoCapture> capture = open_firewire_capture(index);
    if (!capture) break;
    if (!serial.empty() && !io::lower_case(serial).ends_with(firewire_serial(*capture))) continue;
    if (found) throw io::InputError("several FireWire cameras answer; name one in camera.serial");
    found = std::move(capture);
  }
  if (found) return found;
  throw DeviceError("no FireWire camera{} answers",
                    serial.empty() ? "" : " with the serial number " + serial);
}

class FirewireSession final : public FreeRunningSession {
  using Property = VideoCapture::Property;

 public:
  FirewireSession(const CameraOptions& wanted, std::unique_ptr<VideoCapture> capture)
      : FreeRunningSession(wanted),
        own_(std::any_cast<FirewireOptions>(wanted.protocol_options)),
        capture_(*capture) {
    constexpr int kOff = -4;  // cv::CAP_PROP_DC1394_OFF
    capture_.set(Property::kWidth, wanted.width_px);
    capture_.set(Property::kFrameRate, own_.frame_rate_hz);
    capture_.set(Property::kBufferCount, 2);
    // OpenCV cannot read these switches back, and a camera may lack any.
    for (const auto& [name, property] : {std::pair{"Trigger", Property::kTrigger},
                                         {"AutoExposure", Property::kAutoExposure},
                                         {"Gamma", Property::kGamma},
                                         {"Sharpness", Property::kSharpness}}) {
      if (!wanted.leaves_alone(name)) capture_.set(property, kOff);
    }
    // It clamps what it is given, which reveals the ranges.
    constexpr int kHighestCount = 4095;
    const double counts = gain_in_counts(wanted.gain_db, wanted.gain_raw_step_db);
    if (!wanted.leaves_alone("Gain")) {
      const double gain = set_count(Property::kGain, "gain", 0) + counts;
      if (const double found = set_count(Property::kGain, "gain", gain); found != gain) {
        throw SettingRefused(
            "the camera's gain was set to {:g} but reads back as {:g}; correct "
            "camera.gain_db",
            gain, found);
      }
    }
    const CameraInfo info{.model = "IIDC camera",
                          .serial = firewire_serial(capture_),
                          .gain_db = counts * wanted.gain_raw_step_db,
                          .bit_depth = 8,
                          .min_exposure = set_shutter(1),
                          .max_exposure = set_shutter(kHighestCount)};
    start(std::move(capture), info);
  }

 private:
  io::Seconds write_exposure(io::Seconds exposure) override {
    return set_shutter(std::round((exposure - own_.exposure_offset) / own_.exposure_step));
  }

  io::Seconds set_shutter(double count) {
    return own_.exposure_offset +
           own_.exposure_step * set_count(Property::kExposure, "shutter", count);
  }

  // OpenCV does not say whether a failure is a refusal.
  double set_count(Property property, std::string_view name, double count) {
    if (capture_.set(property, count)) return capture_.get(property);
    throw DeviceError("the camera does not take a manual {}", name);
  }

  FirewireOptions own_;
  VideoCapture& capture_;
};

std::unique_ptr<Camera> open_firewire_camera(const CameraOptions& options) {
  return supervise_camera(options, {.connect = [](const CameraOptions& wanted) {
                            return std::make_unique<FirewireSession>(
                                wanted, find_firewire_camera(wanted.serial));
                          }});
}

// From sysfs, because OpenCV stops the stream of each camera that it looks at.
CameraSurvey survey_firewire(const CameraOptions* /*rig*/) {
  constexpr std::string_view kIidcUnit = "0x00a02d:0x00010";
  CameraSurvey survey;
  for (int node = 0; node < kMostFirewireNodes; ++node) {
    const std::filesystem::path folder = fmt::format("/sys/bus/firewire/devices/fw{}", node);
    if (sysfs_text(folder / "units").find(kIidcUnit) == std::string::npos) continue;
    survey.cameras.push_back(
        {fmt::format("{} {}, serial {}: FireWire", sysfs_text(folder / "vendor_name"),
                     sysfs_text(folder / "model_name"), sysfs_text(folder / "guid")),
         {.protocol = "firewire"}});
  }
  return survey;
}

}  // namespace

CameraProtocol firewire_protocol() {
  return {.transport = "firewire",
          .title = "FireWire",
          .advice =
              "Check the cable, its power and camera.serial, join the group video, and close other "
              "programs that use the camera.",
          .open = open_firewire_camera,
          .read_options = read_firewire_options,
          // Looking for one camera stops the others, so all share a lock.
          .identify = [](const CameraOptions&) { return "bus"; },
          .survey = survey_firewire};
}

}  // namespace metarig::drivers
