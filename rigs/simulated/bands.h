#pragma once

#include "io/system/parallel.h"

namespace metarig::rigs {

// Released under this name.
using io::for_bands;

}  // namespace metarig::rigs
