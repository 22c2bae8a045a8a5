#pragma once

#include "io/system/parallel.h"

namespace metarig::rigs {

using io::for_bands;

}  // namespace metarig::rigs
