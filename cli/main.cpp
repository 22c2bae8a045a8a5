#include <csignal>

#include "cli/commands.h"

int main(int argc, char** argv) {
  namespace cli = metarig::cli;
  // A file-size limit is then reported like a full disk.
  std::signal(SIGXFSZ, SIG_IGN);

  cli::Commands commands;
  for (const auto group :
       {cli::training_commands, cli::report_commands, cli::lens_commands, cli::mask_commands,
        cli::import_commands, cli::rig_commands, cli::axis_commands, cli::predict_commands,
        cli::measurement_commands, cli::psf_commands, cli::device_commands, cli::daemon_commands,
        cli::client_commands, cli::key_commands}) {
    for (cli::Command& command : group()) commands.push_back(std::move(command));
  }
  return cli::run_command_line(commands, argc, argv);
}
