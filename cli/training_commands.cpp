#include "cli/commands.h"

namespace metarig::cli {

Commands training_commands() { return {}; }

}  // namespace metarig::cli
