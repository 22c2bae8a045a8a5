#pragma once

#include <filesystem>
#include <string>

#include "optics/design/design.h"

namespace metarig::pipeline {

// Keeps a design's search in `file`. It resumes from there if `identity`, which names all that the
// design depends on, is the same.
optics::DesignCheckpoints design_checkpoints(const std::filesystem::path& file,
                                             const std::string& identity);

}  // namespace metarig::pipeline
