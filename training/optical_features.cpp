#include "training/optical_features.h"

namespace metarig::training {

OpticalFeatures::OpticalFeatures(const optics::Layer& layer, const NominalOptics& nominal,
                                 torch::Device device)
    : convolution_(layer, device), noise_follows_signal_(nominal.sampled), noise_(nominal.noise) {}

OpticalFeatures::Spectra OpticalFeatures::spectra_of(const Windows& windows) const {
  return {convolution_.spectra_of(windows.difference), convolution_.spectra_of(windows.sum)};
}

Tensor OpticalFeatures::operator()(const Tensor& images, const Spectra& spectra,
                                   std::uint64_t seed) {
  Tensor difference = convolution_.apply(images, spectra.difference);
  if (noise_ == 0) return difference;
  // The two tiles' variances add: each is its light squared, or for shot noise its light.
  const Tensor sum = convolution_.apply(images, spectra.sum);
  const Tensor variance = noise_follows_signal_ ? (sum * sum + difference * difference) / 2 : sum;
  constexpr double kDarkest = 1e-3;  // keeps the root's slope finite
  return difference.addcmul(variance.clamp_min(kDarkest).sqrt(), pool_.like(difference, seed),
                            noise_);
}

}  // namespace metarig::training
