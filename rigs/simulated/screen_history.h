#pragma once

#include <cstdint>
#include <deque>
#include <memory>

#include "drivers/display.h"
#include "rigs/simulated/emission.h"
#include "rigs/simulated/truth.h"

namespace metarig::rigs {

// Which picture shines when: the display's lag, jitter, fade and pulses.
class ScreenHistory {
 public:
  // The screen starts black.
  explicit ScreenHistory(const Truth& truth);

  io::Seconds next_refresh(io::Seconds time) const;
  // No earlier time can be asked about afterwards. The jitter is drawn from `name`.
  void hand_over(const drivers::Picture& picture, io::Seconds time, std::uint64_t name);

  struct Light {
    Blend blend;
    io::Seconds lit{};  // as from a steady display
  };
  Light light_between(io::Seconds start, io::Seconds end) const;

 private:
  struct Change {
    io::Seconds onset;
    std::shared_ptr<const drivers::Picture> picture;
  };

  io::Seconds lit_until(io::Seconds time) const;
  io::Seconds lit_after_change(const Change& change, io::Seconds start, io::Seconds end) const;

  DisplayTruth display_;
  io::Seconds period_;
  std::uint64_t seed_;
  std::deque<Change> changes_;
};

}  // namespace metarig::rigs
