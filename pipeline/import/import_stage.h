#pragma once

#include <filesystem>
#include <optional>

#include "io/json.h"
#include "pipeline/context.h"
#include "pipeline/import/phase_file.h"

namespace metarig::pipeline {

struct ImportRequest {
  std::filesystem::path kernels;
  PhaseSource phase;  // with no files if it is not known
  std::optional<std::filesystem::path> tile_centres;
  std::filesystem::path out;
};

// Writes the mask file for a mask that was made elsewhere. The result has `mask_id`, `kernels`,
// `upscale`, `has_phase` and `tiles`, which says where they came from; with a phase also its
// `convention`, how well it matches, and `kernel_error`.
io::Json import_mask(const RigSetup& setup, const ImportRequest& request, const Context& context);

}  // namespace metarig::pipeline
