#include "calibration/results/lean_read_out.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>
#include <utility>

namespace metarig::calibration {

void LeanReadOut::read(const RawPixels& raw, std::span<float> features) const {
  const std::size_t taps = weights.extent(1);
  for (std::size_t feature = 0; feature < features.size(); ++feature) {
    float sum = offsets[feature];
    for (std::size_t tap = feature * taps; tap < (feature + 1) * taps; ++tap) {
      sum += weights[tap] * static_cast<float>(raw[pixels[tap]]);
    }
    features[feature] = sum;
  }
}

LeanReadOut LeanReadOut::adapted(double extra_dark_dn, double scale) const {
  LeanReadOut other = *this;
  for (int feature = 0; feature < std::ssize(offsets); ++feature) {
    double offset = offsets[feature];
    for (float& weight : other.weights.slice(feature)) {
      offset -= weight * extra_dark_dn;
      weight *= static_cast<float>(scale);
    }
    other.offsets[feature] = static_cast<float>(scale * offset);
  }
  return other;
}

void write_lean_read_out(io::Hdf5Writer& file, const LeanReadOut& lean) {
  if (!lean) return;
  file.write("read_out/pixels", lean.pixels, "position in a frame, row by row");
  file.write("read_out/weights", lean.weights, "feature / DN");
  file.write("read_out/offsets", lean.offsets, "feature");
  file.attribute("read_out_width_px", lean.width_px);
  file.attribute("read_out_blur", lean.blur);
  file.attribute("read_out_noise_gain", lean.noise_gain);
}

LeanReadOut read_lean_read_out(const io::Hdf5Reader& file, std::size_t frame_pixels) {
  constexpr int kFree = io::Hdf5Reader::kAny;
  LeanReadOut lean;
  if (!file.has("read_out/weights")) return lean;
  lean.weights = file.read<float>("read_out/weights", {kFree, kFree});
  lean.pixels = file.read<std::int32_t>("read_out/pixels", lean.weights.shape());
  lean.offsets = file.read<float>("read_out/offsets", {lean.weights.extent(0)});
  lean.width_px = file.number("read_out_width_px");
  lean.blur = file.number("read_out_blur");
  lean.noise_gain = file.number("read_out_noise_gain");
  const bool in_frame = std::ranges::all_of(lean.pixels, [&](std::int32_t pixel) {
    return pixel >= 0 && std::cmp_less(pixel, frame_pixels);
  });
  const bool plausible = lean.width_px > 0 && std::abs(lean.blur) < 1 && lean.noise_gain > 0;
  if (!lean || !in_frame || !plausible)
    file.reject("read_out is out of range; the file is damaged");
  return lean;
}

}  // namespace metarig::calibration
