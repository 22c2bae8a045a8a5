#pragma once

#include <optional>
#include <string>

#include "io/config/config.h"
#include "optics/export/metasurface.h"
#include "optics/export/slm.h"
#include "optics/export/surround.h"

namespace metarig::pipeline {

// What `export` is told with --set. With `slm` it draws a bitmap, and the rest is unused.
struct ExportSettings {
  std::optional<optics::SlmOptions> slm;
  optics::MetasurfaceOptions pillars;
  optics::SurroundOptions surround;
};

// Gives `mask` the focal length and the display's pitch, where the settings state them.
ExportSettings read_export_settings(const io::Config& settings, const std::string& usual_name,
                                    optics::Mask& mask);

}  // namespace metarig::pipeline
