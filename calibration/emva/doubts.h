#pragma once

#include <string>
#include <vector>

#include "calibration/emva/emva.h"

namespace metarig::calibration {

// What is impossible or implausible in a result, each with its likely cause.
std::vector<std::string> doubts_about(const EmvaResult& result);

}  // namespace metarig::calibration
