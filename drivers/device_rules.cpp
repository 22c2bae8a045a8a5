#include "drivers/device_rules.h"

#include <algorithm>
#include <cmath>

namespace metarig::drivers {

std::optional<Region> read_region(const io::Config& table, int width, int height) {
  const std::vector<double> values =
      table.numbers("region_px", {}, {0, 1 << 16},
                    "This is the part of the frame that is read, counted in pixels after binning. "
                    "Values: [left, top, width, height]. Default: the whole frame.");
  if (values.empty()) return std::nullopt;
  const auto is_whole = [](double value) { return value == std::floor(value); };
  if (values.size() != 4 || !std::ranges::all_of(values, is_whole)) {
    table.reject("region_px", "must be four whole numbers: left, top, width, height");
  }
  const Region region{static_cast<int>(values[0]), static_cast<int>(values[1]),
                      static_cast<int>(values[2]), static_cast<int>(values[3])};
  if (region.width == 0 || region.height == 0 || region.left + region.width > width ||
      region.top + region.height > height) {
    table.reject("region_px", fmt::format("must lie within the {}×{} frame", width, height));
  }
  return region;
}

void require_on_screen(const Picture& picture, int width, int height) {
  const io::Array<std::uint8_t>& rgb = picture.rgb;
  if (rgb.empty()) return;
  if (rgb.rank() != 3 || rgb.extent(2) != 3) {
    throw io::InputError("a picture must be rows × columns × 3");
  }
  if (picture.top < 0 || picture.left < 0 || picture.top > height - rgb.extent(0) ||
      picture.left > width - rgb.extent(1)) {
    throw io::InputError("a {}×{} picture at column {}, row {} overhangs the {}×{} screen",
                         rgb.extent(1), rgb.extent(0), picture.left, picture.top, width, height);
  }
}

void require_possible_exposure(io::Seconds exposure, const CameraInfo& camera) {
  if (!(exposure >= camera.min_exposure && exposure <= camera.max_exposure)) {
    throw io::InputError("an exposure of {:g} ms is outside the camera's {:g} to {:g} ms",
                         io::to_ms(exposure), io::to_ms(camera.min_exposure),
                         io::to_ms(camera.max_exposure));
  }
}

bool is_same_exposure(io::Seconds wanted, io::Seconds found) {
  constexpr io::Seconds kRounding{100e-6};
  constexpr double kRoundingShare = 0.01;
  return std::chrono::abs(wanted - found) <= kRounding + kRoundingShare * found;
}

void require_exposure_kept(io::Seconds wanted, io::Seconds found) {
  if (is_same_exposure(wanted, found)) return;
  throw SettingRefused(
      "the camera's exposure was set to {:g} ms but reads back as {:g} ms; if that is its limit, "
      "lower its frame rate or set camera.max_exposure_s",
      io::to_ms(wanted), io::to_ms(found));
}

SettingRefused refusal_with_way_round(const SettingRefused& refusal, const std::string& feature) {
  return SettingRefused(
      "{}. Correct the table [camera], free the feature in camera.features_before, or keep it as "
      "it "
      "is with camera.leave_alone = [\"{}\"]",
      refusal.what(), feature);
}

double gain_in_counts(double gain_db, double step_db) {
  if (gain_db == 0) return 0;
  if (step_db != 0) return std::round(gain_db / step_db);
  throw io::InputError(
      "this camera counts its gain in steps, so camera.gain_db = {:g} needs "
      "camera.gain_raw_step_db, from its manual",
      gain_db);
}

io::Array<std::uint16_t> cropped(io::Array<std::uint16_t> pixels, const Region& region) {
  if (region.height == pixels.extent(0) && region.width == pixels.extent(1)) return pixels;
  io::Array<std::uint16_t> part({region.height, region.width});
  for (int row = 0; row < region.height; ++row) {
    std::copy_n(&pixels(region.top + row, region.left), region.width, &part(row, 0));
  }
  return part;
}

}  // namespace metarig::drivers
