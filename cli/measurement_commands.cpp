#include "cli/commands.h"

namespace metarig::cli {

Commands measurement_commands() { return {}; }

}  // namespace metarig::cli
