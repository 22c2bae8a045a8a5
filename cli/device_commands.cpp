#include <fmt/format.h>
#include <sys/utsname.h>

#include "cli/build_info.h"
#include "cli/commands.h"
#include "cli/emulate_command.h"
#include "io/storage/provenance.h"
#include "pipeline/output_guard.h"
#include "rigs/axes/axis_conformance.h"
#include "rigs/axes/axis_doctor.h"
#include "rigs/bridge/bridge_doctor.h"
#include "rigs/conformance.h"
#include "rigs/hardware/doctor.h"
#include "rigs/ownership.h"

namespace metarig::cli {
namespace {

std::optional<optics::Mask> read_optional_mask(const Arguments& arguments) {
  if (!arguments.has("--mask")) return std::nullopt;
  return optics::read_mask(arguments.path("--mask"));
}

std::string titled_list(std::string_view title, const std::vector<std::string>& items) {
  std::string text = fmt::format("{}:{}\n", title, items.empty() ? " none" : "");
  for (const std::string& item : items) text += fmt::format("  {}\n", item);
  return text;
}

Outcome present_diagnosis(const rigs::Diagnosis& diagnosis) {
  io::Json problems = io::Json::array();
  std::vector<std::string> explained;
  for (const auto& [topic, cause, fix, blocking] : diagnosis.problems) {
    problems.push_back({{"topic", topic}, {"cause", cause}, {"fix", fix}, {"blocking", blocking}});
    explained.push_back(fmt::format("{}: {}\n    {}", blocking ? "error" : "warning", cause, fix));
  }
  return {{{"build", build_info()},
           {"displays", diagnosis.displays},
           {"cameras", diagnosis.cameras},
           {"working", diagnosis.working},
           {"problems", problems},
           {"usable", diagnosis.usable()}},
          describe_build() + "\n" + titled_list("Displays", diagnosis.displays) +
              titled_list("Cameras", diagnosis.cameras) +
              (diagnosis.working.empty() ? "" : titled_list("Working", diagnosis.working)) +
              titled_list("Problems", explained),
          diagnosis.usable()};
}

Outcome examine(const Arguments& arguments, const std::optional<rigs::HardwareOptions>& rig,
                const io::Json& settings, const rigs::AxisList& axes = {}) {
  const auto diagnose = [&] {
    return present_diagnosis(rigs::with_serial_axes(rigs::diagnose(rig), axes));
  };
  const auto file = arguments.optional_path("--report");
  if (!file) return diagnose();
  const io::Json cameras = rigs::describe_cameras(rig);
  Outcome outcome = diagnose();
  utsname system{};
  uname(&system);
  io::write_json(
      *file, {{"format_version", 1},
              {"provenance", io::provenance(settings, 0, {})},
              {"system", fmt::format("{} {} {}", system.sysname, system.release, system.machine)},
              {"diagnosis", outcome.result},
              {"cameras", cameras}});
  outcome.result["report"] = file->string();
  outcome.text += fmt::format("Wrote {}\n", file->string());
  return outcome;
}

Outcome run_doctor(const Arguments& arguments) {
  const auto report = arguments.optional_path("--report");
  if (report) pipeline::require_safe_output(*report, "report");
  if (!arguments.has("--rig")) return examine(arguments, std::nullopt, io::Json::object());
  const pipeline::RigSetup setup = pipeline::load_rig(arguments.rig());
  if (std::error_code absent; report && std::filesystem::equivalent(*report, setup.file, absent)) {
    throw io::InputError("--report {}: that is the rig file", report->string());
  }
  const bool bridged = setup.settings.text("backend", std::nullopt) == "bridge";
  if (report && (bridged || setup.backend.devices.empty())) {
    throw io::InputError("--report: {} is {}; leave out --rig to report on this machine's cameras",
                         setup.file.string(), bridged ? "bridged" : "simulated");
  }
  if (setup.backend.devices.empty()) {
    return present_diagnosis(
        {.working = {"the rig file is sound; being simulated, it needs no device"}});
  }
  const rigs::Ownership ownership =
      rigs::take_ownership(setup.backend, setup.file, rigs::Owner::kCommand);
  if (bridged) {
    return present_diagnosis(
        rigs::with_serial_axes(rigs::diagnose_bridge(setup.backend), setup.backend.axes));
  }
  return examine(arguments, rigs::read_hardware_options(setup.settings, setup.bench),
                 setup.settings.to_json(), setup.backend.axes);
}

Outcome run_conformance_suite(const Arguments& arguments) {
  const pipeline::RigSetup setup = pipeline::load_rig(arguments.rig());
  const auto mask = read_optional_mask(arguments);
  const auto rig = arguments.context.open_rig(setup, mask ? &*mask : nullptr);
  Outcome outcome{{{"simulated", rig->info().simulated}}};
  const io::Progress& progress = arguments.context.progress;
  const std::string axis = arguments.text("--axis");
  for (const auto& result :
       arguments.has("--axis")
           ? rigs::run_axis_conformance(rigs::axes_with(*rig, axis), axis, rig->clock(), progress)
           : rigs::run_conformance(*rig, progress)) {
    outcome.result["checks"].push_back({{"name", result.name},
                                        {"passed", result.passed()},
                                        {"failure", result.failure},
                                        {"skipped", result.skipped}});
    const std::string remark = result.failure + result.skipped;
    const char* verdict = !result.passed() ? "FAIL" : remark.empty() ? "pass" : "skip";
    outcome.text +=
        fmt::format("{}  {}{}{}\n", verdict, result.name, remark.empty() ? "" : ": ", remark);
    outcome.succeeded &= result.passed();
  }
  outcome.result["passed"] = outcome.succeeded;
  return outcome;
}

}  // namespace

Commands device_commands() {
  const Parameter mask{"--mask", "The mask in the simulated optics; else none", Need::kOptional};
  return {
      {"doctor",
       "List displays and cameras, and explain what stands in their way",
       {{"--rig", "Also try this rig's devices", Need::kOptional},
        {"--report",
         "Write the cameras' descriptions and state to this JSON file, for a maintainer",
         Need::kOptional}},
       run_doctor},
      {"conformance",
       "Test that a rig's display and camera behave as calibration expects",
       {kRigParameter,
        mask,
        {"--axis", "Test this axis instead, which moves it within its limits", Need::kOptional}},
       run_conformance_suite},
      {"emulate",
       "Play a whole bench for the hardware back-end to drive, until interrupted",
       {{"--rig", "A rig file with [emulation], such as emulated.toml"}, mask},
       run_emulator}};
}

}  // namespace metarig::cli
