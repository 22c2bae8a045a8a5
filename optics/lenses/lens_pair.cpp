#include "optics/lenses/lens_pair.h"

#include <fmt/format.h>

#include <algorithm>
#include <numbers>

#include "optics/lenses/lens_file.h"

namespace metarig::optics {
namespace {

MountedLens read_mounted_lens(const io::Config& table, MountedLens mounted) {
  const auto glasses = table.path(
      "glasses",
      "This is an .agf catalogue, or a folder of them, for glasses that metarig does not know.");
  const auto file = table.path(
      "file", "This is the prescription of the lens, as a Zemax .zmx file or a lens file.");
  if (file) mounted.lens = read_lens_file(*file, glasses);
  if (table.flag("reversed", false,
                 "This says whether the last surface in the lens's file faces the mask.")) {
    mounted.lens = reversed(mounted.lens);
  }
  const auto distance = [&](const char* key, std::optional<double>& mm, io::Help help) {
    if (table.has(key)) mm = table.number(key, {}, {0, 1e4}, help);
  };
  distance("mask_distance_mm", mounted.mask_distance_mm,
           "This is the distance along the axis from the mask to the nearest glass. Default: the "
           "front focal length, but at least 5.");
  distance("focus_distance_mm", mounted.focus_distance_mm,
           "This is the distance from the lens's other end to the display or the sensor. Default: "
           "the best focus.");
  const auto sideways = [&](const char* key, double unit, double most, Transverse& value,
                            io::Help help) {
    const auto xy =
        table.numbers(key, {value.real() / unit, value.imag() / unit}, {-most, most}, help);
    value = {xy[0] * unit, xy[1] * unit};
  };
  sideways("decentre_um", 1e-3, 5000, mounted.decentre_mm,
           "This says how far the lens is off the axis, as [x, y].");
  sideways("tilt_deg", std::numbers::pi / 180, 10, mounted.tilt_rad,
           "This says how far the lens leans, as [x, y].");
  return mounted;
}

void require_real_focus(const io::Config& table, const MountedLens& mounted) {
  if (mounted.lens.surfaces.empty())
    table.reject("file", "is required, for each of the two lenses");
  const Paraxial focus = paraxial(mounted.lens, kLineDNm);
  if (focus.focal_length_mm <= 0 || focus.back_focal_length_mm <= 0) {
    table.reject("file",
                 fmt::format("cannot form an image behind it: its focal length is {:.1f} mm "
                             "and its back focal length {:.1f} mm",
                             focus.focal_length_mm, focus.back_focal_length_mm));
  }
}

}  // namespace

double MountedLens::distance_to_mask_mm() const {
  // A photographic lens may have its focal plane inside, or too near for a mask's holder.
  constexpr double kClearanceMm = 5;
  if (mask_distance_mm) return *mask_distance_mm;
  return std::max(paraxial(lens, kLineDNm).front_focal_length_mm, kClearanceMm);
}

std::shared_ptr<const LensPair> read_lens_pair(const io::Config& lenses, const LensPair& defaults) {
  auto pair = std::make_shared<LensPair>();
  pair->first = read_mounted_lens(
      lenses.table("first", "This is the lens between the display and the mask."), defaults.first);
  pair->second = read_mounted_lens(
      lenses.table("second", "This is the lens between the mask and the camera."), defaults.second);
  lenses.reject_unknown_keys();
  if (!lenses.has("first") && !lenses.has("second") && pair->first.lens.surfaces.empty()) {
    return nullptr;
  }
  require_real_focus(lenses.table("first"), pair->first);
  require_real_focus(lenses.table("second"), pair->second);
  return pair;
}

}  // namespace metarig::optics
