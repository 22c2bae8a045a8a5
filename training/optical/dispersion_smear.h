#pragma once

#include "optics/layout/layout.h"
#include "training/jobs.h"
#include "training/tensors.h"

namespace metarig::training {

// Dispersion draws each tile out along its radius. Kernels that have been through this smear are
// ones that a mask can make without spending light on undoing it. It is a stand-in for the whole
// propagation, which costs as much as ten steps of a small network.
class DispersionSmear {
 public:
  DispersionSmear(const ExpectedOptics& optics, const optics::Layer& layer, torch::Device device);

  // K × 3 × h × w. Positive weights take their positive tile's smear, and negative ones the
  // other's.
  Tensor operator()(const Tensor& kernels) const;

 private:
  Tensor spread_;  // K × sign × colour × to tap × from tap
};

}  // namespace metarig::training
