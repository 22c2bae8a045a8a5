#pragma once

#include <string>
#include <string_view>

#include "io/array.h"

// The image formats that OpenCV decodes for us: TIFF, BMP, WebP, JPEG 2000, and PBM, PGM and PPM.
namespace metarig::io {

struct StoredImage {
  Array<float> samples;  // height × width × 1 or 3, on black where transparent
  int full_scale = 0;    // 0 where the type of the samples implies none
  bool lossy = false;
};

// Told from the first bytes, without loading OpenCV.
bool is_opencv_image(std::string_view bytes);

StoredImage decode_opencv_image(std::string_view bytes, const std::string& origin);

}  // namespace metarig::io
