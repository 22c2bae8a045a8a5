#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

#include "io/config/config.h"
#include "optics/lenses/glass_catalogue.h"
#include "optics/lenses/prescription.h"

// All of these throw InputError for anything but a lens that rays can be traced through.
namespace metarig::optics {

// A Zemax .zmx file, or a .toml list of surfaces. `glasses` is an .agf file or a folder of them.
Prescription read_lens_file(const std::filesystem::path& file,
                            const std::optional<std::filesystem::path>& glasses = {});

// `origin` names the text in messages.
Prescription parse_zmx(std::string_view text, const std::string& origin,
                       const GlassCatalogues& glasses);
Prescription read_surface_list(const io::Config& file, const GlassCatalogues& glasses);

// Drops the planes in air before and behind the glass, such as an object, a stop or an image.
Prescription checked_lens(Prescription lens, const std::string& origin);

}  // namespace metarig::optics
