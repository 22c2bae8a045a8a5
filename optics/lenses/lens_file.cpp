#include "optics/lenses/lens_file.h"

#include <algorithm>
#include <cmath>

#include "io/error.h"
#include "io/text/text.h"

namespace metarig::optics {
namespace {

constexpr double kLongestLensMm = 1e4;
constexpr std::size_t kMostSurfaces = 200;

Glass glass_behind(const io::Config& surface, const GlassCatalogues& glasses,
                   const std::string& place) {
  if (!surface.has("glass") && (surface.has("index") || surface.has("abbe"))) {
    return model_glass(
        surface.number("index", {}, {1, 5},
                       "In place of `glass`, this is the refractive index at 587.6 nm of the "
                       "material behind the surface."),
        surface.number(
            "abbe", {}, {5, 200},
            "This is the Abbe number that goes with `index`. Default: required with `index`."));
  }
  for (const char* key : {"index", "abbe"}) {
    if (surface.has(key)) surface.reject(key, "cannot stand beside a named glass");
  }
  const std::string name =
      surface.text("glass", "air", "This is the name of the material behind the surface.");
  return io::lower_case(name) == "air" ? Glass{} : glasses.find(name, place);
}

}  // namespace

Prescription read_surface_list(const io::Config& file, const GlassCatalogues& glasses) {
  Prescription lens{
      .name = file.text("name", "",
                        "This is the name of the lens in reports. Default: the file's name.")};
  const std::vector<io::Config> tables = file.tables(
      "surface",
      "Give one such table for each surface, in the order in which the light meets them.");
  for (const io::Config& table : tables) {
    const std::size_t number = lens.surfaces.size() + 1;
    Surface& surface = lens.surfaces.emplace_back();
    const double radius_mm = table.number("radius_mm", 0, {},
                                          "This is the radius of curvature, which is positive when "
                                          "its centre lies behind the surface; 0 means flat.");
    surface.curvature = radius_mm == 0 ? 0 : 1 / radius_mm;
    surface.conic =
        table.number("conic", 0, {}, "This is the conic constant, which is 0 for a sphere.");
    if (table.has("aspheric")) {
      surface.aspheric = table.numbers("aspheric", {}, {},
                                       "These are the terms in r², r⁴ and so on that are added to "
                                       "the sag, with lengths in millimetres.");
    }
    if (table.has("diameter_mm")) {
      const double diameter_mm =
          table.number("diameter_mm", {}, {1e-3, kLongestLensMm},
                       "This is the diameter of the clear opening. Default: no limit.");
      surface.radius_of_aperture = diameter_mm / 2;
    }
    surface.glass =
        glass_behind(table, glasses, fmt::format("{}: surface {}", file.origin(), number));
    const bool has_thickness = table.has("thickness_mm");
    table.reject_unknown_keys();
    if (has_thickness || number < tables.size()) {
      surface.thickness = table.number("thickness_mm", {}, {0, kLongestLensMm},
                                       "This is the distance to the next surface. Default: "
                                       "required, except on the last surface.");
    }
  }
  file.reject_unknown_keys();
  return checked_lens(std::move(lens), file.origin());
}

Prescription checked_lens(Prescription lens, const std::string& origin) {
  std::vector<Surface>& surfaces = lens.surfaces;
  const auto starts_glass = [](const Surface& surface) { return !surface.glass.is_air(); };
  surfaces.erase(surfaces.begin(), std::ranges::find_if(surfaces, starts_glass));
  if (surfaces.empty()) throw io::InputError("{}: has no surface with glass behind it", origin);
  if (starts_glass(surfaces.back())) {
    throw io::InputError("{}: ends inside the glass {}; its last surface must have air behind it",
                         origin, surfaces.back().glass.name);
  }
  while (!starts_glass(surfaces.end()[-2])) surfaces.pop_back();
  surfaces.back().thickness = 0;
  if (surfaces.size() > kMostSurfaces) {
    throw io::InputError("{}: has {} surfaces; the limit is {}", origin, surfaces.size(),
                         kMostSurfaces);
  }
  for (const Surface& surface : surfaces) {
    if (!(std::abs(surface.thickness) <= kLongestLensMm)) {
      throw io::InputError("{}: has a thickness of {:g} mm inside the lens", origin,
                           surface.thickness);
    }
    for (const double nm : {450.0, kLineDNm, 680.0}) {
      if (const double index = surface.glass.index(nm); !(index >= 1 && index <= 6)) {
        throw io::InputError("{}: the glass {} has no usable index at {:.0f} nm", origin,
                             surface.glass.name, nm);
      }
    }
  }
  if (!(std::abs(paraxial(lens, kLineDNm).focal_length_mm) < 100 * kLongestLensMm)) {
    throw io::InputError("{}: has no focus; are its radii missing?", origin);
  }
  return lens;
}

Prescription read_lens_file(const std::filesystem::path& file,
                            const std::optional<std::filesystem::path>& glasses) {
  const std::string extension = io::lower_case(file.extension().string());
  if (extension != ".zmx" && extension != ".toml") {
    throw io::InputError(
        "{}: a lens is a .zmx or a .toml file. Zemax can save a .zos or .zar file as .zmx",
        file.string());
  }
  GlassCatalogues catalogues;
  if (glasses) catalogues.add(*glasses);
  Prescription lens = extension == ".zmx"
                          ? parse_zmx(io::read_text(file), file.string(), catalogues)
                          : read_surface_list(io::Config::load(file), catalogues);
  if (lens.name.empty()) lens.name = file.stem().string();
  return lens;
}

}  // namespace metarig::optics
