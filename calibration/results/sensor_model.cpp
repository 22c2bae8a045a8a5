#include "calibration/results/sensor_model.h"

#include <algorithm>

#include "io/error.h"
#include "io/system/vectorise.h"

namespace metarig::calibration {
namespace {

METARIG_VECTORISED void correct_pixels(const std::uint16_t* raw, const float* dark, float offset,
                                       const float* gain, std::span<float> light) {
  for (std::size_t i = 0; i < light.size(); ++i) light[i] = (raw[i] - dark[i] - offset) * gain[i];
}

void patch_defects(const std::vector<std::int32_t>& defects, Plane& light) {
  const int columns = light.extent(1);
  for (const int defect : defects) {
    float sum = 0;
    int count = 0;
    for (const int neighbour : {defect - columns, defect - 1, defect + 1, defect + columns}) {
      if (neighbour < 0 || neighbour >= std::ssize(light)) continue;
      // The end of one row is far from the start of the next.
      if (neighbour / columns != defect / columns && neighbour % columns != defect % columns)
        continue;
      if (std::ranges::binary_search(defects, neighbour)) continue;
      sum += light[neighbour];
      ++count;
    }
    light[defect] = count > 0 ? sum / count : 0;
  }
}

}  // namespace

void SensorModel::correct(const RawPixels& raw, io::Seconds exposure, Plane& light) const {
  const drivers::Region whole{0, 0, dark_dn.extent(1), dark_dn.extent(0)};
  correct(raw, exposure, {&whole, 1}, light);
}

void SensorModel::correct(const RawPixels& raw, io::Seconds exposure,
                          std::span<const drivers::Region> regions, Plane& light) const {
  if (raw.shape() != dark_dn.shape()) {
    throw io::Error("the camera's frames changed size, from {}×{} to {}×{}", dark_dn.extent(1),
                    dark_dn.extent(0), raw.extent(1), raw.extent(0));
  }
  if (light.shape() != raw.shape()) light = Plane(raw.shape());
  const auto dark_current_dn = static_cast<float>(dark_dn_per_s * exposure.count());
  // Row by row, so that memory is read in order.
  for (int y = 0; y < raw.extent(0); ++y) {
    for (const auto& [left, top, width, height] : regions) {
      if (y < top || y >= top + height || width == 0) continue;
      correct_pixels(&raw(y, left), &dark_dn(y, left), dark_current_dn, &flat_gain(y, left),
                     light.slice(y).subspan(left, width));
    }
  }
  patch_defects(defects, light);
}

Plane SensorModel::corrected(const RawPixels& raw, io::Seconds exposure) const {
  Plane light;
  correct(raw, exposure, light);
  return light;
}

}  // namespace metarig::calibration
