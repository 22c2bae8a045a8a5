#include "calibration/results/finding.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "io/error.h"

namespace metarig::calibration {

Finding judge(Finding finding, Limits limits) {
  if (!std::isfinite(finding.value) || !std::isfinite(finding.sigma)) {
    throw io::Error("{} could not be measured: {}", finding.name, finding.advice);
  }
  const double sign = limits.warn < limits.fail ? 1 : -1;
  if (sign * finding.value >= sign * limits.fail) {
    finding.verdict = Verdict::kFail;
  } else if (sign * finding.value >= sign * limits.warn) {
    finding.verdict = Verdict::kWarn;
  } else {
    finding.advice.clear();
  }
  return finding;
}

Finding unmeasured(std::string name, std::string reason) {
  return {.name = std::move(name), .advice = std::move(reason), .verdict = Verdict::kUnmeasured};
}

Verdict worst_verdict(const Findings& findings) {
  Verdict worst = Verdict::kPass;
  for (const Finding& finding : findings) {
    if (finding.verdict != Verdict::kUnmeasured) worst = std::max(worst, finding.verdict);
  }
  return worst;
}

std::string verdict_name(Verdict verdict) {
  if (verdict == Verdict::kUnmeasured) return "unmeasured";
  return verdict == Verdict::kPass ? "pass" : verdict == Verdict::kWarn ? "warn" : "fail";
}

std::string describe_failures(const Findings& findings) {
  std::string text;
  for (const Finding& finding : findings) {
    if (finding.verdict != Verdict::kFail) continue;
    text +=
        fmt::format("{}{} = {:.3g}{}{}: {}", text.empty() ? "" : "; ", finding.name, finding.value,
                    finding.unit.empty() ? "" : " ", finding.unit, finding.advice);
  }
  return text;
}

void to_json(io::Json& json, const Finding& finding) {
  json = {{"name", finding.name},
          {"value", finding.value},
          {"sigma", finding.sigma},
          {"unit", finding.unit},
          {"verdict", verdict_name(finding.verdict)},
          {"advice", finding.advice}};
  if (!finding.cause.empty()) json["cause"] = finding.cause;
  if (finding.verdict == Verdict::kUnmeasured) json["value"] = json["sigma"] = nullptr;
}

void from_json(const io::Json& json, Finding& finding) {
  if (json.at("verdict") == verdict_name(Verdict::kUnmeasured)) {
    finding = unmeasured(json.at("name"), json.at("advice"));
    return;
  }
  finding = {.name = json.at("name"),
             .value = json.at("value"),
             .sigma = json.at("sigma"),
             .unit = json.at("unit"),
             .advice = json.at("advice")};
  finding.cause = json.value("cause", "");
  finding.verdict = Verdict::kFail;
  for (const Verdict verdict : {Verdict::kPass, Verdict::kWarn}) {
    if (json.at("verdict") == verdict_name(verdict)) finding.verdict = verdict;
  }
}

}  // namespace metarig::calibration
