#pragma once

#include <functional>
#include <map>
#include <string>

namespace metarig::rigs {

struct Question {
  std::string axis;
  std::string text;
  bool wants_value = false;  // else it only waits to be confirmed
};

// The person who turns the manual axes, on a terminal or the daemon's page.
class Attendant {
 public:
  virtual ~Attendant() = default;

  // Waits for the answer, and calls `check` several times a second meanwhile. Throws
  // NeedsAttention if nobody is there.
  virtual std::string ask(const Question& question, const std::function<void()>& check) = 0;

  // Where each axis was last said to stand. It outlasts the rig, which a sweep opens for each
  // point.
  std::map<std::string, double> positions;
};

}  // namespace metarig::rigs
