#pragma once

#include <cstdint>

#include "training/model.h"

namespace metarig::training {

// Multiply-accumulates for one image. Only convolutions and matrix products count, as is usual.
struct Macs {
  std::int64_t first_layer = 0;
  std::int64_t correction = 0;
  std::int64_t suffix = 0;
};

// Watches the model run, so that it serves for a custom suffix too.
Macs count_macs(Model& model);

}  // namespace metarig::training
