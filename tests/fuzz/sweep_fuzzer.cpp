#include <algorithm>

#include "io/text/text.h"
#include "pipeline/rig_keys.h"
#include "pipeline/sweep/axis_keys.h"
#include "pipeline/sweep/table.h"
#include "tests/fuzz/input_folder.h"

// In place of the pipeline: a rig takes any setting, and no file that the input names is opened.
namespace metarig::pipeline {

RigSetup load_rig(const RigSource& source, io::Config*) {
  RigSetup setup;
  for (const std::string& assignment : source.overrides) setup.settings.set(assignment);
  return setup;
}

bool is_rig_key(std::string_view) { return true; }
bool reaches_rig(const RigSetup&, const std::string&) { return true; }
std::string why_axis_key_is_idle(const SweepPlan&, const SweepAxis&) { return ""; }
bool defines_axis(const std::string&) { return false; }
bool moves_axes(const SweepPlan&) { return true; }
GrabRequest read_grab_picture(const io::Config&) { return {}; }
FocusRequest read_focus_search(const io::Config&) { return {}; }
void require_possible_focus(const RigSetup&, const FocusRequest&) {}

Experiment load_experiment(const ExperimentSource& source) {
  return {.rig = load_rig({.overrides = source.overrides})};
}

}  // namespace metarig::pipeline

namespace {

// Commas and line ends outside quotes.
std::size_t count_fields(std::string_view csv) {
  bool quoted = false;
  return std::ranges::count_if(csv, [&](char letter) {
    if (letter == '"') quoted = !quoted;
    return !quoted && (letter == ',' || letter == '\n');
  });
}

}  // namespace

void metarig::tests::fuzz(std::string_view bytes) {
  if (io::Config::parse(io::decode_text(bytes), "input").has("include")) return;
  const InputFolder folder;
  const pipeline::SweepPlan plan = pipeline::load_sweep(folder.write("input", bytes), {});
  expect(plan.size() >= 1 && plan.size() <= pipeline::kMaxSweepPoints);

  const pipeline::SweepPoint last = plan.point(plan.size() - 1);
  const pipeline::SweepTable table = pipeline::tabulate(
      plan, {{plan.point(0), nullptr, plan.name}, {last, {{"measured", last.values}}}});
  expect(count_fields(pipeline::to_csv(table)) == (1 + table.rows.size()) * table.columns.size());
}
