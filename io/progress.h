#pragma once

#include <cstdint>
#include <functional>
#include <string_view>
#include <utility>

#include "io/error.h"

namespace metarig::io {

struct Step {
  std::string_view stage;  // what is being done, in a word or two
  std::int64_t done = 0;
  std::int64_t total = 0;  // 0 when unknown
};

// Carries progress out of long work, and the request to stop back in.
class Progress {
 public:
  // Returns whether to go on.
  using Listener = std::function<bool(const Step&)>;

  Progress() = default;
  explicit Progress(Listener listener) : listener_(std::move(listener)) {}

  // Call several times a second, where stopping is safe: it throws Cancelled.
  void report(std::string_view stage, std::int64_t done, std::int64_t total) const {
    if (listener_ && !listener_({stage, done, total})) throw Cancelled();
  }

 private:
  Listener listener_;
};

}  // namespace metarig::io
