#include "cli/commands.h"

namespace metarig::cli {

Commands daemon_commands() { return {}; }

}  // namespace metarig::cli
