#pragma once

#include <optional>
#include <string>
#include <vector>

#include "rigs/hardware/hardware_options.h"

namespace metarig::rigs {

struct Problem {
  std::string topic;  // one word, for programs
  std::string cause;
  std::string fix;
  // Else the rig can work in spite of it.
  bool blocking = true;
};

struct Diagnosis {
  std::vector<std::string> displays;
  std::vector<std::string> cameras;
  std::vector<std::string> working;  // what was tried, and worked
  std::vector<Problem> problems;

  bool usable() const;
};

// Lists this machine's displays and cameras, and what stands in their way. Given a rig, it also
// configures that rig's board and takes a few frames. It opens no window.
Diagnosis diagnose(const std::optional<HardwareOptions>& rig);

}  // namespace metarig::rigs
