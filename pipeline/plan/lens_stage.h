#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "io/json.h"

namespace metarig::pipeline {

struct LensRequest {
  // Two of this lens are traced, in place of any that the rig file names.
  std::optional<std::filesystem::path> file;
  std::optional<std::filesystem::path> glasses;
  // Without it, the bench is the default one with a mask that fills f/2.8.
  std::optional<std::filesystem::path> rig;
  std::vector<std::string> overrides;         // "key=value", as for a rig file
  std::optional<std::filesystem::path> plot;  // an HTML page
};

// Each lens's focal lengths, and what the pair does over the sensor.
io::Json describe_lenses(const LensRequest& request);

std::string summarise_lens_description(const io::Json& description);
std::string lens_page(const io::Json& description);

}  // namespace metarig::pipeline
