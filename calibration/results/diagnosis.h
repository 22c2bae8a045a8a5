#pragma once

#include <string>
#include <vector>

#include "calibration/options.h"
#include "calibration/results/finding.h"

namespace metarig::calibration {

// A step of calibration only says what it sees. This gives each finding that warns or fails its
// likeliest cause, and adds that cause's remedy to its advice. One cause explains many findings, so
// they do not each guess at their own.
Findings diagnose(Findings findings, const CalibrationOptions& options);

// The findings that share a cause.
struct Advice {
  Findings findings;
  std::string remedy;

  // "blur = 0.8 image px, feature_error = 41 %: …"
  std::string text() const;
};

// For all that warn or fail, with the likeliest cause first.
std::vector<Advice> advice_for(const Findings& findings);

}  // namespace metarig::calibration
