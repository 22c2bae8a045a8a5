#include "cli/commands.h"

namespace metarig::cli {

Commands mask_commands() { return {}; }

}  // namespace metarig::cli
