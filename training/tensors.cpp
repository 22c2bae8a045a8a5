#include "training/tensors.h"

#include <ATen/CPUGeneratorImpl.h>
#include <torch/cuda.h>

#include "io/error.h"

namespace metarig::training {

torch::Device choose_device(const ComputeOptions& compute) {
  if (compute.device == "cpu") return torch::kCPU;
  if (!torch::cuda::is_available()) {
    throw io::InputError(
        "device cuda: this LibTorch has no CUDA, or finds no GPU; use --device cpu, or build "
        "against a LibTorch with CUDA");
  }
  int local_rank = 0;
  for (const char* name : {"SLURM_LOCALID", "LOCAL_RANK"}) {
    const char* value = std::getenv(name);
    if (compute.distributed && value != nullptr) local_rank = std::atoi(value);
  }
  return {torch::kCUDA, static_cast<torch::DeviceIndex>(local_rank % torch::cuda::device_count())};
}

bool trains_in_bfloat16(const ComputeOptions& compute) {
  if (compute.precision != "auto") return compute.precision == "bfloat16";
#ifdef __x86_64__
  return compute.device == "cpu" && __builtin_cpu_supports("avx512bf16");
#else
  return false;
#endif
}

Tensor to_tensor(const io::Array<float>& values) {
  Tensor copy =
      torch::empty(std::vector<std::int64_t>(values.shape().begin(), values.shape().end()));
  std::ranges::copy(values, copy.data_ptr<float>());
  return copy;
}

io::Array<float> to_array(const Tensor& values) {
  const Tensor plain = values.detach().cpu().contiguous();
  return {io::Shape(plain.sizes().begin(), plain.sizes().end()), span_of(plain)};
}

std::span<float> span_of(const Tensor& values) {
  return {values.data_ptr<float>(), static_cast<std::size_t>(values.numel())};
}

Tensor NoisePool::like(const Tensor& dense, std::uint64_t seed) {
  if (!pool_.defined() || pool_.numel() != 2 * dense.numel()) {
    pool_ = torch::randn({2 * dense.numel()}, at::detail::createCPUGenerator()).to(dense.device());
  }
  return pool_.as_strided(dense.sizes(), dense.strides(), seed % dense.numel());
}

}  // namespace metarig::training
