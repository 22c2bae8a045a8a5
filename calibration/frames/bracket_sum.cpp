#include "calibration/frames/bracket_sum.h"

#include <algorithm>

namespace metarig::calibration {

void BracketSum::add(const RawPixels& raw, io::Seconds exposure, double given, int frames) {
  const auto limit = static_cast<std::uint16_t>(sensor_.clip_dn());
  const Plane light = sensor_.corrected(raw, exposure);
  for (std::size_t i = 0; i < sum_.size(); ++i) {
    const bool trusted = raw[i] < limit || first_;
    sum_[i] += trusted ? light[i] * static_cast<float>(frames) : 0;
    light_given_[i] += trusted ? static_cast<float>(given * frames) : 0;
  }
  first_ = false;
}

Plane BracketSum::merged() const {
  Plane light(sum_.shape());
  std::ranges::transform(sum_, light_given_, light.begin(), std::divides<>());
  return light;
}

}  // namespace metarig::calibration
