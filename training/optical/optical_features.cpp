#include "training/optical/optical_features.h"

namespace metarig::training {

OpticalFeatures::OpticalFeatures(const optics::Layer& layer, const NominalOptics& nominal,
                                 torch::Device device)
    : convolution_(layer, device), noise_follows_signal_(nominal.sampled), noise_(nominal.noise) {}

Tensor OpticalFeatures::spectra_of(const Windows& windows) const {
  return convolution_.spectra_of(noise_ > 0 ? torch::cat({windows.difference, windows.sum})
                                            : windows.difference);
}

Tensor OpticalFeatures::operator()(const Tensor& images, const Tensor& spectra,
                                   std::uint64_t seed) {
  Tensor maps = convolution_.apply(images, spectra);
  if (noise_ == 0) return maps;
  const std::vector<Tensor> halves = maps.chunk(2, 1);
  const Tensor& difference = halves[0];
  const Tensor& sum = halves[1];
  // The two tiles' variances add: each is its light squared, or for shot noise its light.
  const Tensor variance = noise_follows_signal_ ? (sum * sum + difference * difference) / 2 : sum;
  constexpr double kDarkest = 1e-3;  // keeps the root's slope finite
  const Tensor sigma = variance.clamp_min(kDarkest).sqrt();
  return difference.addcmul(sigma, pool_.like(sigma, seed), noise_);
}

}  // namespace metarig::training
