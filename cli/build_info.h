#pragma once

#include <string>

#include "io/json.h"

// Which of the optional parts this build has.
namespace metarig::cli {

// `libtorch` is its version or null, and `drivers` says of each whether it is built in.
io::Json build_info();
std::string describe_build();

}  // namespace metarig::cli
