#pragma once

#include "optics/layout/layout.h"
#include "training/options.h"
#include "training/tensors.h"

namespace metarig::training {

// All of a built-in network after its first convolution.
torch::jit::Module build_suffix(const NetworkOptions& network, const optics::Layer& first_layer,
                                int class_count);

}  // namespace metarig::training
