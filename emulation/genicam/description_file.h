#pragma once

#include <filesystem>
#include <string>

namespace metarig::emulation {

// The XML of a camera's GenICam description: from an .xml file, from the .zip that cameras serve,
// from the output of arv-tool, or from a report of `metarig doctor`.
std::string read_description_file(const std::filesystem::path& file);

}  // namespace metarig::emulation
