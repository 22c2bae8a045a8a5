#pragma once

#include <algorithm>
#include <cmath>

#include "io/duration.h"

namespace metarig::rigs {

// A motor of constant speed, and the load that it drives through a screw with play. The load is
// where the motor says only after a move up; after a move down it stays higher by the backlash.
class Carriage {
 public:
  Carriage(double start, double speed_per_s, double backlash)
      : speed_per_s_(speed_per_s), backlash_(backlash), from_(start), to_(start), load_(start) {}

  void go(double target, io::Seconds now) {
    load_ = load_at(now);
    from_ = motor_at(now);
    to_ = target;
    began_ = now;
  }
  void stop(io::Seconds now) { go(motor_at(now), now); }

  bool moving_at(io::Seconds now) const { return motor_at(now) != to_; }
  double motor_at(io::Seconds now) const {
    const double covered = speed_per_s_ * std::max((now - began_).count(), 0.0);
    return covered >= std::abs(to_ - from_) ? to_ : from_ + std::copysign(covered, to_ - from_);
  }
  double load_at(io::Seconds now) const {
    return std::clamp(load_, motor_at(now), motor_at(now) + backlash_);
  }

 private:
  double speed_per_s_;
  double backlash_;
  double from_;
  double to_;
  double load_;  // when the move began
  io::Seconds began_{};
};

}  // namespace metarig::rigs
