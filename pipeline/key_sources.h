#pragma once

#include <vector>

#include "io/config/key_reference.h"

namespace metarig::pipeline {

// Rig files, which come first, then experiments, sweeps, lens files and the settings of `export`.
std::vector<io::KeySource> key_sources();

}  // namespace metarig::pipeline
