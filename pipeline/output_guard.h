#pragma once

#include <filesystem>
#include <string_view>
#include <vector>

namespace metarig::pipeline {

// Throws InputError, before any work is done, unless a file of `kind` can go to `out` without
// destroying one of the `inputs` or an HDF5 file of another kind: a mask, calibration, captures or
// frame.
void require_safe_output(const std::filesystem::path& out, std::string_view kind,
                         const std::vector<std::filesystem::path>& inputs = {});

}  // namespace metarig::pipeline
