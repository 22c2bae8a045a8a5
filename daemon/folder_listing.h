#pragma once

#include <string>

#include "io/json.h"

namespace metarig::daemon {

// For choosing a file on the daemon's machine: {"folder", "folders", "files", "more"} of the
// nearest folder that exists at or above `path`. Hidden names are left out, and `more` counts those
// past the limit of a listing.
io::Json list_folder_near(const std::string& path);

}  // namespace metarig::daemon
