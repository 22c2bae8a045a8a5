#include "training/network/readout_fit.h"

namespace metarig::training {
namespace {

// Each sample brings a whole map of equations, so more would only cost time and memory.
constexpr int kMostFitSamples = 512;
constexpr int kFitChunk = 16;

Tensor collect(const FeatureSource& source, int count) {
  std::vector<Tensor> chunks;
  for (int first = 0; first < count; first += kFitChunk) {
    chunks.push_back(source(consecutive(first, std::min(kFitChunk, count - first))));
  }
  return torch::cat(chunks);
}

Tensor spread_of(const Tensor& centred) {
  return centred.square().mean({0, 2, 3}).sqrt().clamp_min(1e-12).view({-1, 1, 1});
}

// Ridge regression from each 3×3 neighbourhood of all maps. Both arguments have unit spread.
Tensor solve_correction(const Tensor& actual, const Tensor& wanted) {
  constexpr double kRidge = 1e-4;
  const std::int64_t maps = actual.size(1);
  const auto doubles = actual.options().dtype(torch::kDouble);
  const Tensor normal = torch::zeros({9 * maps, 9 * maps}, doubles);
  const Tensor moments = torch::zeros({9 * maps, maps}, doubles);
  for (std::int64_t first = 0; first < actual.size(0); first += kFitChunk) {
    const auto chunk = [&](const Tensor& all) { return all.slice(0, first, first + kFitChunk); };
    const Tensor patches =
        torch::im2col(chunk(actual), {3, 3}, {1, 1}, {1, 1}, {1, 1}).transpose(0, 1).flatten(1);
    normal.add_(patches.mm(patches.t()));
    moments.add_(patches.mm(chunk(wanted).transpose(0, 1).flatten(1).t()));
  }
  normal.diagonal().add_(kRidge * actual.numel() / maps);
  return torch::linalg_solve(normal, moments).t().reshape({maps, maps, 3, 3}).to(torch::kFloat);
}

}  // namespace

Readout fit_readout(const FeatureSource& actual, const FeatureSource& wanted, int count,
                    bool with_correction) {
  const Tensor from = collect(actual, std::min(count, kMostFitSamples));
  const Tensor to = collect(wanted, std::min(count, kMostFitSamples));
  const Tensor from_mean = from.mean(0, true);
  const Tensor to_mean = to.mean(0, true);
  const Tensor from_spread = spread_of(from.sub_(from_mean));
  const Tensor to_spread = spread_of(to.sub_(to_mean));

  Readout readout{.gain = to_spread / from_spread, .offset = torch::zeros_like(to_mean[0])};
  if (with_correction) {
    readout.correction = solve_correction(from.div_(from_spread), to.div_(to_spread)) / from_spread;
    readout.gain = to_spread;
  }
  readout.offset = (to_mean - readout(from_mean))[0].contiguous();
  return readout;
}

}  // namespace metarig::training
