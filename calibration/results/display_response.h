#pragma once

#include <cstdint>

#include "calibration/frames/image_window.h"
#include "io/array.h"

namespace metarig::calibration {

inline constexpr int kCodeCount = 256;

// The light that each code gives, as a share of that colour's most.
struct DisplayResponse {
  io::Array<float> light;  // 3 × 256, never falling

  // The code that comes nearest.
  std::uint8_t code_for(int colour, double wanted_light) const;
  Codes white_codes(double wanted_light) const;
};

// An image as the display will show it.
struct Stimulus {
  drivers::Picture picture;
  // 3 × height × width, from 0 to 1: the image after rounding to the display's codes.
  io::Array<float> light;
};

// Undoes the display's response, so that light is proportional to an image's values.
class ImageEncoder {
 public:
  // A value of 255 gets `brightness` of the display's most.
  ImageEncoder(const DisplayResponse& response, double brightness, const ImageWindow& window);

  // `image` is 3 × height × width.
  Stimulus encode(const io::Array<std::uint8_t>& image) const;

 private:
  ImageWindow window_;
  io::Array<std::uint8_t> codes_{{optics::kColours, kCodeCount}};
  io::Array<float> light_{{optics::kColours, kCodeCount}};
};

}  // namespace metarig::calibration
