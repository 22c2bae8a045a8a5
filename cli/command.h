#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "io/json.h"
#include "pipeline/context.h"

// Commands are plain data, so that only one file compiles the argument parser.
namespace metarig::cli {

// kFlagOrValue is a flag that may be followed by a value; alone, its value is empty.
enum class Need { kRequired, kOptional, kFlag, kRepeated, kFlagOrValue };

struct Parameter {
  std::string name;  // "--rig", or "FILE" for a positional one
  std::string help;
  Need need = Need::kRequired;
  std::vector<std::string> choices;
};

// What the user typed, by parameter name.
struct Arguments {
  std::map<std::string, std::vector<std::string>> values;
  std::vector<std::string> overrides;  // --set
  std::optional<std::uint64_t> seed;   // --seed
  // Draws progress on standard error, and stops the work at SIGINT or SIGTERM.
  pipeline::Context context;

  bool has(const std::string& name) const;
  std::string text(const std::string& name, const std::string& fallback = "") const;
  std::filesystem::path path(const std::string& name) const { return text(name); }
  std::optional<std::filesystem::path> optional_path(const std::string& name) const;
  std::optional<double> number(const std::string& name, io::Range range) const;
  std::optional<int> integer(const std::string& name, io::Range range) const;
  // --rig with --set and --seed.
  pipeline::RigSource rig() const { return {path("--rig"), overrides, seed}; }
};

struct Outcome {
  io::Json result;   // printed with --json
  std::string text;  // printed otherwise
  bool succeeded = true;
};

struct Command {
  std::string name;
  std::string summary;
  std::vector<Parameter> parameters;
  std::function<Outcome(const Arguments&)> run;
};

using Commands = std::vector<Command>;

inline const Parameter kRigParameter{"--rig", "The rig file"};
inline const Parameter kRemeasureParameter{
    "--remeasure", "Let a change redo what was measured on devices; the old files go to replaced/",
    Need::kFlag};

// Parses, runs the chosen command, prints its outcome, and returns the exit status.
int run_command_line(const Commands& commands, int argc, char** argv);

}  // namespace metarig::cli
