#pragma once

#include <string>
#include <vector>

#include "io/json.h"

namespace metarig::calibration {

enum class Verdict { kPass, kWarn, kFail, kUnmeasured };

// One measured result, judged.
struct Finding {
  std::string name;
  double value = 0;
  double sigma = 0;  // standard uncertainty
  std::string unit;
  std::string advice;  // what to adjust; empty for a pass
  Verdict verdict = Verdict::kPass;
  // The likeliest cause of a warning or failure, as diagnose() names it. May be empty.
  std::string cause;
};

using Findings = std::vector<Finding>;

// Where a value starts to warn and to fail. Lower is better when `warn` is below `fail`.
struct Limits {
  double warn = 0;
  double fail = 0;
};

// A limit that is never reached, for a finding that can only warn.
inline constexpr double kNeverFails = 1e300;

// Gives `finding` its verdict, and drops its advice for a pass.
Finding judge(Finding finding, Limits limits);

// A finding with no value, which neither passes nor fails. `reason` is its advice.
Finding unmeasured(std::string name, std::string reason);

// Of those that were measured.
Verdict worst_verdict(const Findings& findings);
// "pass", "warn", "fail" or "unmeasured".
std::string verdict_name(Verdict verdict);
// Each failed finding with its advice, on one line; empty when none failed.
std::string describe_failures(const Findings& findings);

void to_json(io::Json& json, const Finding& finding);
void from_json(const io::Json& json, Finding& finding);

}  // namespace metarig::calibration
