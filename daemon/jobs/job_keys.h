#pragma once

#include <vector>

#include "io/config/key_reference.h"

namespace metarig::daemon {

// Those of pipeline::key_sources(), then "job" for the keys that every job takes, and one for each
// kind, such as "design job".
std::vector<io::KeySource> key_sources_with_jobs();

}  // namespace metarig::daemon
