#include "calibration/results/display_response.h"

#include <algorithm>
#include <cmath>

namespace metarig::calibration {

std::uint8_t DisplayResponse::code_for(int colour, double wanted_light) const {
  const std::span<const float> curve = light.slice(colour);
  return std::ranges::min_element(curve, {},
                                  [&](float given) { return std::abs(given - wanted_light); }) -
         curve.begin();
}

Codes DisplayResponse::white_codes(double wanted_light) const {
  return {code_for(0, wanted_light), code_for(1, wanted_light), code_for(2, wanted_light)};
}

ImageEncoder::ImageEncoder(const DisplayResponse& response, double brightness,
                           const ImageWindow& window)
    : window_(window) {
  for (int colour = 0; colour < optics::kColours; ++colour) {
    for (int value = 0; value < kCodeCount; ++value) {
      const std::uint8_t code = response.code_for(colour, brightness * value / (kCodeCount - 1));
      codes_(colour, value) = code;
      light_(colour, value) = response.light(colour, code) / brightness;
    }
  }
}

Stimulus ImageEncoder::encode(const io::Array<std::uint8_t>& image) const {
  io::Array<std::uint8_t> codes(image.shape());
  io::Array<float> light(image.shape());
  const std::size_t pixels = image.size() / optics::kColours;
  for (std::size_t i = 0; i < image.size(); ++i) {
    codes[i] = codes_(i / pixels, image[i]);
    light[i] = light_(i / pixels, image[i]);
  }
  return {window_.picture(codes), std::move(light)};
}

}  // namespace metarig::calibration
