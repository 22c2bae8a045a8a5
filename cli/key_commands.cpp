#include "cli/commands.h"
#include "cli/emulate_command.h"
#include "daemon/jobs/job_keys.h"
#include "io/config/key_pages.h"

namespace metarig::cli {
namespace {

Outcome list_keys(const Arguments& arguments) {
  std::vector<io::KeySource> sources = daemon::key_sources_with_jobs();
  add_emulator_keys(sources.front());
  const io::KeyReference keys =
      io::keys_starting_with(io::collect_keys(sources), arguments.text("PREFIX"));
  return {io::keys_as_json(keys),
          arguments.has("--markdown") ? io::keys_as_markdown(keys) : io::keys_as_text(keys)};
}

}  // namespace

Commands key_commands() {
  return {{"keys",
           "Explain the keys of rig, experiment, sweep and lens files, and of jobs",
           {{"PREFIX", "The start of a key, as in camera.bin, or a kind of file, as in sweep",
             Need::kOptional},
            {"--markdown", "Print them as a page of the manual", Need::kFlag}},
           list_keys}};
}

}  // namespace metarig::cli
