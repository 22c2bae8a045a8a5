#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "io/json.h"
#include "io/progress.h"

namespace metarig::pipeline {

struct ExportRequest {
  std::filesystem::path mask;
  // "key=value", for the keys of [export] or [slm], optics.focal_length_mm and display.pitch_um.
  std::vector<std::string> overrides;
  std::filesystem::path out;
  std::filesystem::path preview;
};

// Writes a mask as GDSII, with a picture of it, or given keys of [slm], as an SLM's bitmap.
// Returns what `--json` prints.
io::Json export_mask(const ExportRequest& request, const io::Progress& progress);

}  // namespace metarig::pipeline
