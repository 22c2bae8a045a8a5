#include "io/images/imgcodecs_module.h"

#include <opencv2/core.hpp>
#include <opencv2/core/utils/logger.hpp>
#include <opencv2/imgcodecs.hpp>

namespace metarig::io {

bool metarig_decode_raster(std::string_view bytes, Raster& raster) try {
  // libtiff would remark on every private tag that a camera's software writes.
  [[maybe_unused]] static const auto kLevelBefore =
      cv::utils::logging::setLogLevel(cv::utils::logging::LOG_LEVEL_SILENT);
  const cv::_InputArray file(reinterpret_cast<const uchar*>(bytes.data()),
                             static_cast<int>(bytes.size()));
  const cv::Mat stored = cv::imdecode(file, cv::IMREAD_UNCHANGED);
  if (stored.empty()) return false;

  const int channels = stored.channels();
  raster.samples = Array<float>({stored.rows, stored.cols, channels});
  raster.integer_bits = stored.elemSize1() <= 2 ? 8 * static_cast<int>(stored.elemSize1()) : 0;
  stored.convertTo(cv::Mat(stored.size(), CV_32FC(channels), raster.samples.data()), CV_32F);
  for (std::size_t blue = 0; channels >= 3 && blue < raster.samples.size(); blue += channels) {
    std::swap(raster.samples[blue], raster.samples[blue + 2]);
  }
  return true;
} catch (const cv::Exception&) {
  return false;
}

}  // namespace metarig::io
