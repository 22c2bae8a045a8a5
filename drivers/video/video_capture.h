#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "io/array.h"
#include "io/duration.h"
#include "io/system/module.h"

namespace metarig::drivers {

struct VideoFrame {
  io::Array<std::uint16_t> pixels;
  // When it reached the kernel, on the steady clock. FireWire does not say.
  std::optional<io::Seconds> arrived;
};

// cv::VideoCapture, behind an interface that lets OpenCV stay in a module.
class VideoCapture {
 public:
  enum class Property {
    kWidth,
    kHeight,
    kFourcc,
    kConvertToRgb,
    kFrameRate,
    kBufferCount,
    kMode,
    kGuid,
    kExposure,
    kAutoExposure,
    kGain,
    kGamma,
    kSharpness,
    kTrigger,
  };

  virtual ~VideoCapture() = default;

  virtual bool set(Property property, double value) = 0;
  virtual double get(Property property) const = 0;
  // The oldest frame that waits, or the next. FireWire ignores `patience`, and waits for it.
  virtual std::optional<VideoFrame> read(io::Seconds patience) = 0;
};

// Each loads OpenCV, and returns null if the camera does not open.
std::unique_ptr<VideoCapture> open_v4l2_capture(const std::string& node);
std::unique_ptr<VideoCapture> open_firewire_capture(int index);

// The module's one function. Without a node, it opens the FireWire camera `index`.
extern "C" METARIG_EXPORT VideoCapture* metarig_open_video_capture(const char* node, int index);

}  // namespace metarig::drivers
