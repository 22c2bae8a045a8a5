#include "cli/commands.h"

namespace metarig::cli {

Commands report_commands() { return {}; }

}  // namespace metarig::cli
