#include "cli/commands.h"

namespace metarig::cli {

Commands device_commands() { return {}; }

}  // namespace metarig::cli
