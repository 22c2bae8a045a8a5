#pragma once

#include <filesystem>
#include <optional>

#include "io/data/dataset.h"
#include "io/json.h"
#include "pipeline/context.h"

namespace metarig::pipeline {

struct PatternsRequest {
  std::filesystem::path mask;
  // With it, the pictures are a data set's images for `capture`; else those for `calibrate`.
  std::optional<std::filesystem::path> calibration;
  io::DatasetOptions data;  // its limit is the count; the mask sets the image size
  io::Split split = io::Split::kTrain;
  std::filesystem::path out;  // a folder
};

// Writes whole screens as numbered PNG files, and patterns.csv with the exposure of each. The
// result has `pictures`, `list`, and `exposure_s` for them all together.
io::Json write_patterns(const RigSetup& setup, const PatternsRequest& request,
                        const Context& context);

// All that is known of a rig's devices with no link to them, given the shape of their frames.
rigs::RigInfo unlinked_rig_info(const RigSetup& setup, const io::Shape& frame);

}  // namespace metarig::pipeline
