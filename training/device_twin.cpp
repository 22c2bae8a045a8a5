#include "training/device_twin.h"

#include "calibration/twin/tile_filter.h"

namespace metarig::training {

DeviceTwin::DeviceTwin(const calibration::Twin& twin, const optics::Layer& layer,
                       torch::Device device)
    : layer_(layer),
      basis_(to_tensor(twin.filter().basis()).unsqueeze(1).to(device)),
      noise_(twin.noise()) {
  const calibration::TileFilter& filter = twin.filter();
  const io::Array<optics::Complex>& spectra = filter.spectra();
  spectra_ = torch::empty({spectra.extent(0), spectra.extent(1), filter.rows(), filter.columns()},
                          torch::kComplexFloat);
  std::ranges::copy(spectra, static_cast<optics::Complex*>(spectra_.data_ptr()));
  spectra_ = spectra_.to(device);
}

Tensor DeviceTwin::render(const Tensor& images, std::optional<std::uint64_t> noise_seed) {
  const std::vector<std::int64_t> size{spectra_.size(2), spectra_.size(3)};
  const Tensor inputs = at::fft_fft2((images.unsqueeze(1) * basis_).flatten(1, 2), size);
  // The spectra already hold the transform's scale.
  const Tensor whole =
      at::fft_ifft2(at::einsum("niyx,kiyx->nkyx", {inputs, spectra_}), size, {-2, -1}, "forward");
  const auto read = [&](const Tensor& values, int axis, int image_size, int count) {
    return values.slice(axis, image_size - 1, image_size + (count - 1) * layer_.stride,
                        layer_.stride);
  };
  const Tensor outputs = read(read(whole, 2, layer_.image_height, layer_.output_height()), 3,
                              layer_.image_width, layer_.output_width());
  Tensor features = at::real(outputs).contiguous();
  if (!noise_seed) return features;
  const Tensor variance = noise_.floor + noise_.per_light * at::imag(outputs).clamp_min(0);
  return features + variance.sqrt() * pool_.like(features, *noise_seed);
}

}  // namespace metarig::training
