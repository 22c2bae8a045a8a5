#pragma once

#include "cli/command.h"
#include "io/config/key_reference.h"

namespace metarig::cli {

// Apart from the other device commands, since a build without Aravis has no emulator.
Outcome run_emulator(const Arguments& arguments);
// Adds the table [emulation] to the keys of rig files, if this build has the emulator.
void add_emulator_keys(io::KeySource& rig_files);

}  // namespace metarig::cli
