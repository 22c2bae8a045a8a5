#pragma once

#include "training/model.h"
#include "training/options.h"

namespace metarig::training {

// An untrained network, drawn from LibTorch's generator, or the user's own from its files.
// Each kernel's absolute weights sum to 1, so that all take the same share of the light.
Model make_model(const NetworkOptions& network, const DataOptions& data, int class_count);

// For each kernel, the sum of its absolute weights: K × 1 × 1 × 1, never zero.
Tensor light_of(const Tensor& kernels);

}  // namespace metarig::training
