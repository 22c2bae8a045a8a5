#include "training/optical/dispersion_smear.h"

namespace metarig::training {
namespace {

// Shifts × to × from: each moves a line of taps by that many, interpolating linearly.
Tensor shift_matrices(const Tensor& shifts, int taps) {
  const Tensor at = torch::arange(taps, shifts.options());
  return (1 - (at.view({-1, 1}) - at - shifts.view({-1, 1, 1})).abs()).clamp_min(0);
}

}  // namespace

DispersionSmear::DispersionSmear(const ExpectedOptics& optics, const optics::Layer& layer,
                                 torch::Device device) {
  constexpr int kLines = 16;
  const Tensor across_band = (torch::arange(kLines, torch::kFloat) + 0.5) / kLines - 0.5;
  std::vector<Tensor> spreads;
  for (const auto& pair : optics.tiles) {
    for (const auto& [row, column] : pair) {
      for (const double bandwidth : optics.bandwidth) {
        const Tensor down = shift_matrices(across_band * bandwidth * row, layer.kernel_height);
        const Tensor right = shift_matrices(across_band * bandwidth * column, layer.kernel_width);
        spreads.push_back(torch::einsum("lab,lcd->acbd", {down, right}) / kLines);
      }
    }
  }
  const int taps = layer.kernel_height * layer.kernel_width;
  spread_ = torch::stack(spreads).reshape({layer.kernel_count, 2, -1, taps, taps}).to(device);
}

Tensor DispersionSmear::operator()(const Tensor& kernels) const {
  const Tensor taps = kernels.flatten(2).unsqueeze(-1);
  const Tensor tiles = spread_.matmul(torch::stack({taps.relu(), (-taps).relu()}, 1));
  return (tiles.select(1, 0) - tiles.select(1, 1)).view(kernels.sizes());
}

}  // namespace metarig::training
