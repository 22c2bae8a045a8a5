#pragma once

#include <algorithm>
#include <utility>

#include "calibration/results/finding.h"

namespace metarig::calibration {

// What a step of calibration measured, and how it judges that.
template <typename Value>
struct StepResult {
  Value value;
  Findings findings;
};

inline void note(Findings& findings, Finding finding) { findings.push_back(std::move(finding)); }

inline void note(Findings& findings, Finding finding, Limits limits) {
  findings.push_back(judge(std::move(finding), limits));
}

// Gathers the findings of one step after another.
class FindingsLog {
 public:
  // One that is measured again takes the place of the first.
  void operator()(const Findings& more) {
    for (const Finding& finding : more) {
      const auto earlier = std::ranges::find(all_, finding.name, &Finding::name);
      (earlier == all_.end() ? all_.emplace_back() : *earlier) = finding;
    }
  }

  template <typename Value>
  Value operator()(StepResult<Value> step) {
    (*this)(step.findings);
    return std::move(step.value);
  }

  const Findings& all() const { return all_; }

 private:
  Findings all_;
};

}  // namespace metarig::calibration
