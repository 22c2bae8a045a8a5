#pragma once

#include "training/network/model.h"
#include "training/options.h"

namespace metarig::training {

// An untrained network, drawn from LibTorch's generator, or the user's own from its files.
// Each kernel's absolute weights sum to 1, so that all take the same share of the light.
// The first layer counts against network.macs if the network is to be `all_digital`.
Model make_model(const NetworkOptions& network, const DataOptions& data, int class_count,
                 bool all_digital = false);

// For each kernel, the sum of its absolute weights: K × 1 × 1 × 1, never zero.
Tensor light_of(const Tensor& kernels);

}  // namespace metarig::training
