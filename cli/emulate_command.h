#pragma once

#include "cli/command.h"

namespace metarig::cli {

// Apart from the other device commands, since a build without Aravis has no emulator.
Outcome run_emulator(const Arguments& arguments);

}  // namespace metarig::cli
