#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/error.h"
#include "io/json.h"

namespace metarig::pipeline {

// Throws InputError, before any work is done, unless a file of `kind` can go to `out` without
// destroying one of the `inputs` or an HDF5 file of another kind: a mask, calibration, captures or
// frame.
void require_safe_output(const std::filesystem::path& out, std::string_view kind,
                         const std::vector<std::filesystem::path>& inputs = {});

// Of a calibration or captures file; null for anything else, and for a file that cannot be read.
io::Json provenance_of_measurement(const std::filesystem::path& file);

// Whether such a file was made from the frames of anything but the simulated back-end.
std::optional<bool> is_from_devices(const std::filesystem::path& file);

// Whether that is a journal with more in it than its heading.
bool holds_frames(const std::filesystem::path& journal);

// The `changes` would have `what` measured again, and nobody has asked for that.
class WouldRemeasure : public io::InputError {
 public:
  WouldRemeasure(const std::filesystem::path& place, const std::string& what,
                 const std::vector<std::string>& changes);
};

}  // namespace metarig::pipeline
