#include <spdlog/cfg/env.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>

#include <CLI/CLI.hpp>
#include <iostream>

#include "cli/build_info.h"
#include "cli/command.h"
#include "cli/terminal_attendant.h"
#include "cli/terminal_progress.h"
#include "io/storage/provenance.h"
#include "io/system/memory.h"
#include "training/launcher.h"

namespace metarig::cli {
namespace {

enum ExitStatus { kDone = 0, kFailed = 1, kBadInput = 2 };

void declare(CLI::App& parser, const Parameter& parameter, Arguments& arguments) {
  std::vector<std::string>& values = arguments.values[parameter.name];
  if (parameter.need == Need::kFlag) {
    parser.add_flag_callback(
        parameter.name, [&values] { values = {"true"}; }, parameter.help);
    return;
  }
  if (parameter.need == Need::kFlagOrValue) {
    const auto take = [&values](const std::string& value) { values = {value}; };
    parser.add_option_function<std::string>(parameter.name, take, parameter.help)
        ->expected(0, 1)
        ->type_name("");
    return;
  }
  CLI::Option* option = parser.add_option(parameter.name, values, parameter.help);
  option->required(parameter.need == Need::kRequired)->type_name("");
  if (parameter.need != Need::kRepeated) option->expected(1);
  if (parameter.need != Need::kRepeated || option->nonpositional()) option->allow_extra_args(false);
  if (!parameter.choices.empty()) option->check(CLI::IsMember(parameter.choices));
}

void declare(CLI::App& program, const Command& command, Arguments& arguments) {
  CLI::App& parser = *program.add_subcommand(command.name, command.summary);
  for (const Parameter& parameter : command.parameters) declare(parser, parameter, arguments);
  for (const Parameter& common :
       {Parameter{"--json", "Print the result as one JSON object", Need::kFlag},
        Parameter{"--seed", "Seed of the command's random choices", Need::kOptional},
        Parameter{"--set", "key=value: override a key of the rig or experiment file",
                  Need::kRepeated}}) {
    declare(parser, common, arguments);
  }
}

int report_failure(std::string_view message, ExitStatus status, bool as_json) {
  spdlog::error("{}", message);
  if (as_json) std::cout << io::to_text({{"error", message}}) << '\n';
  return status;
}

int execute(const Command& command, Arguments& arguments) {
  const bool as_json = arguments.has("--json");
  try {
    arguments.overrides = arguments.values["--set"];
    constexpr double kLargestExactSeed = 0x1p53;
    if (const auto seed = arguments.number("--seed", {0, kLargestExactSeed})) {
      if (*seed != std::floor(*seed)) throw io::InputError("--seed: must be a whole number");
      arguments.seed = static_cast<std::uint64_t>(*seed);
    }
    // Of a job's ranks, only the first speaks unless something goes wrong.
    const bool speaks = !arguments.has("--distributed") || training::launched_rank().rank == 0;
    if (!speaks) spdlog::set_level(spdlog::level::err);
    arguments.context.progress = terminal_progress(speaks);
    arguments.context.open_rig = open_attended_rig;
    const Outcome outcome = command.run(arguments);
    if (!speaks) return outcome.succeeded ? kDone : kFailed;
    const std::string printed = as_json ? io::to_text(outcome.result) : outcome.text;
    std::cout << printed << (printed.empty() || printed.ends_with('\n') ? "" : "\n") << std::flush;
    return outcome.succeeded && std::cout ? kDone : kFailed;
  } catch (const io::InputError& error) {
    return report_failure(error.what(), kBadInput, as_json);
  } catch (const io::Cancelled&) {
    return report_failure("interrupted; the same command keeps what was finished", kFailed,
                          as_json);
  } catch (const std::exception& error) {
    return report_failure(io::failure_message(error, fmt::format("`{}`", command.name)), kFailed,
                          as_json);
  }
}

}  // namespace

int run_command_line(const Commands& commands, int argc, char** argv) {
  spdlog::set_default_logger(spdlog::stderr_color_mt("metarig"));
  spdlog::set_pattern(std::string(erase_progress_bar()) + "%T %^%l%$: %v");
  spdlog::cfg::load_env_levels();

  CLI::App program("Control and calibration for a metasurface optical CNN", "metarig");
  program.set_version_flag("--version",
                           fmt::format("metarig {}\n{}", io::product_version(), describe_build()));
  program.require_subcommand(0, 1);
  Arguments arguments;
  for (const Command& command : commands) declare(program, command, arguments);
  try {
    program.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (error.get_exit_code() == 0) return program.exit(error);
    const bool as_json = std::find(argv, argv + argc, std::string_view("--json")) != argv + argc;
    return report_failure(fmt::format("{}; see --help", error.what()), kBadInput, as_json);
  }
  for (const Command& command : commands) {
    if (program.got_subcommand(command.name)) return execute(command, arguments);
  }
  std::cerr << program.help();
  return kBadInput;
}

}  // namespace metarig::cli
