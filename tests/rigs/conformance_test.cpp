#include "rigs/conformance.h"

#include "tests/support/small_rig.h"
#include "tests/support/support.h"

namespace metarig::rigs {
namespace {

std::string failed_checks(Rig& rig) {
  std::string failures;
  for (const ConformanceResult& result : run_conformance(rig)) {
    if (!result.passed()) failures += result.name + ": " + result.failure + "\n";
  }
  return failures;
}

TEST_CASE("the simulated rigs pass the conformance suite") {
  for (const char* kind : {"ideal", "paper", "bench"}) {
    CHECK(failed_checks(*tests::SmallRig(kind).open(nullptr)) == "");
  }
  CHECK(failed_checks(*tests::SmallRig("paper", {"simulation.faults.stale_frames=8"}).open()) ==
        "");
}

TEST_CASE("the conformance suite names what a faulty rig does wrong") {
  for (const auto& [fault, symptom] : {std::pair{"camera_gamma=0.5", "is a gamma on?"},
                                       {"lens_cap=true", "no light"},
                                       {"incomplete_percent=100", "incomplete"},
                                       {"display_freezes={at_frame=20}", "rig: frames follow"},
                                       {"camera_unplugged={at_frame=3}", "reads its exposure"}}) {
    const tests::SmallRig rig("paper", {std::string("simulation.faults.") + fault});
    const std::string failures = failed_checks(*rig.open(nullptr));
    const std::string told = std::string(fault) + " gave: " + failures;
    CHECK_MESSAGE(failures.find(symptom) != std::string::npos, told);
  }
}

}  // namespace
}  // namespace metarig::rigs
