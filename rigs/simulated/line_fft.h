#pragma once

#include <memory>

#include "optics/fft.h"

struct fftwf_plan_s;

namespace metarig::rigs {

using optics::Complex;

// An unnormalised one-dimensional transform from one row of a Plane to another. Any number of
// threads may run it at once. Its plan is never chosen by timing, so it rounds alike in every run.
class LineFft {
 public:
  enum Kind { kForward, kInverse, kInverseToReal };

  LineFft(int size, Kind kind);

  void operator()(const Complex* input, Complex* output) const;
  // Takes size / 2 + 1 values, and overwrites them.
  void operator()(Complex* input, float* output) const;

 private:
  std::unique_ptr<fftwf_plan_s, void (*)(fftwf_plan_s*)> plan_;
};

}  // namespace metarig::rigs
