#include "cli/commands.h"

namespace metarig::cli {

Commands rig_commands() { return {}; }

}  // namespace metarig::cli
