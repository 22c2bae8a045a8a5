#pragma once

#include <string_view>

namespace metarig::pipeline {

// Of the algorithm behind a stage. "capture-test" has that of "capture".
int stage_version(std::string_view stage_name);

}  // namespace metarig::pipeline
