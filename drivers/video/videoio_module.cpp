#include <opencv2/core/utils/logger.hpp>
#include <opencv2/videoio.hpp>
#include <vector>

#include "drivers/device_error.h"
#include "drivers/video/video_capture.h"

namespace metarig::drivers {
namespace {

int opencv_property(VideoCapture::Property property) {
  using enum VideoCapture::Property;
  switch (property) {
    case kWidth:
      return cv::CAP_PROP_FRAME_WIDTH;
    case kHeight:
      return cv::CAP_PROP_FRAME_HEIGHT;
    case kFourcc:
      return cv::CAP_PROP_FOURCC;
    case kConvertToRgb:
      return cv::CAP_PROP_CONVERT_RGB;
    case kFrameRate:
      return cv::CAP_PROP_FPS;
    case kBufferCount:
      return cv::CAP_PROP_BUFFERSIZE;
    case kMode:
      return cv::CAP_PROP_MODE;
    case kGuid:
      return cv::CAP_PROP_GUID;
    case kExposure:
      return cv::CAP_PROP_EXPOSURE;
    case kAutoExposure:
      return cv::CAP_PROP_AUTO_EXPOSURE;
    case kGain:
      return cv::CAP_PROP_GAIN;
    case kGamma:
      return cv::CAP_PROP_GAMMA;
    case kSharpness:
      return cv::CAP_PROP_SHARPNESS;
    case kTrigger:
      break;
  }
  return cv::CAP_PROP_TRIGGER;
}

class OpenCvCapture final : public VideoCapture {
 public:
  OpenCvCapture(const cv::VideoCapture& capture, bool v4l2) : capture_(capture), v4l2_(v4l2) {}

  bool set(Property property, double value) override {
    return capture_.set(opencv_property(property), value);
  }
  double get(Property property) const override { return capture_.get(opencv_property(property)); }

  std::optional<VideoFrame> read(io::Seconds patience) override {
    if (!grab(patience) || !capture_.retrieve(image_)) return std::nullopt;
    if (image_.type() != CV_8UC1 && image_.type() != CV_16UC1) {
      throw SettingRefused("the camera sends colour; only monochrome models are supported");
    }
    VideoFrame frame{io::Array<std::uint16_t>({image_.rows, image_.cols})};
    cv::Mat words(image_.size(), CV_16UC1, frame.pixels.data());
    image_.convertTo(words, CV_16U);
    if (v4l2_) frame.arrived = io::Seconds(capture_.get(cv::CAP_PROP_POS_MSEC) / 1e3);
    return frame;
  }

 private:
  bool grab(io::Seconds patience) {
    if (!v4l2_) return capture_.grab();
    try {
      std::vector<int> ready;
      return cv::VideoCapture::waitAny({capture_}, ready, std::llround(patience.count() * 1e9));
    } catch (const cv::Exception&) {
      return false;  // it asserts that a device which wakes it has a frame
    }
  }

  cv::VideoCapture capture_;
  bool v4l2_;
  cv::Mat image_;
};

}  // namespace

VideoCapture* metarig_open_video_capture(const char* node, int index) {
  cv::utils::logging::setLogLevel(cv::utils::logging::LOG_LEVEL_SILENT);
  const cv::VideoCapture capture = node != nullptr ? cv::VideoCapture(node, cv::CAP_V4L2)
                                                   : cv::VideoCapture(index, cv::CAP_FIREWIRE);
  return capture.isOpened() ? new OpenCvCapture(capture, node != nullptr) : nullptr;
}

}  // namespace metarig::drivers
