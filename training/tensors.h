#pragma once

#include <span>

#include "io/array.h"
#include "training/libtorch.h"
#include "training/options.h"

namespace metarig::training {

using torch::Tensor;

// Throws InputError when this LibTorch cannot use the device.
torch::Device choose_device(const ComputeOptions& compute);
bool trains_in_bfloat16(const ComputeOptions& compute);

// Both copy.
Tensor to_tensor(const io::Array<float>& values);
io::Array<float> to_array(const Tensor& values);

// The memory of a contiguous float tensor on the CPU.
std::span<float> span_of(const Tensor& values);

// Standard normal noise, cut at a seeded place from one long draw: drawing it afresh would take a
// fifth of a small network's step.
class NoisePool {
 public:
  Tensor like(const Tensor& dense, std::uint64_t seed);

 private:
  Tensor pool_;
};

}  // namespace metarig::training
