#pragma once

#include <cstdint>

#include "training/network/model.h"

namespace metarig::training {

// Multiply-accumulates for one image. Batch norm is free, as it folds into the weights before it.
struct Macs {
  // Convolutions and matrix products.
  std::int64_t first_layer = 0;
  std::int64_t correction = 0;
  std::int64_t suffix = 0;
  // One for each value that is averaged.
  std::int64_t pooling = 0;
  // A gain and an offset for each feature. A digital first layer has them in its weights.
  std::int64_t readout = 0;

  std::int64_t digital(bool with_first_layer) const {
    return correction + suffix + pooling + (with_first_layer ? first_layer : readout);
  }
};

// Watches the model run, so that it serves for a custom suffix too.
Macs count_macs(Model& model);

}  // namespace metarig::training
