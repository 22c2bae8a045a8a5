#pragma once

#include <filesystem>
#include <optional>

#include "io/json.h"
#include "pipeline/context.h"

namespace metarig::pipeline {

struct PsfRequest {
  std::filesystem::path image;  // an image or an array
  std::optional<std::filesystem::path> dark;
  std::optional<int> bit_depth;
  std::optional<std::filesystem::path> kernels;
  std::optional<int> colour;  // the only one that was lit: 0 for red to 2 for blue
  std::optional<double> tap_px;
  std::optional<std::filesystem::path> plot;  // a PNG to write
};

// Looks at one measured PSF, with no rig. docs/psf.md lists what the result holds.
io::Json inspect_psf(const PsfRequest& request, const Context& context);

}  // namespace metarig::pipeline
