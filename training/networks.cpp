#include "training/networks.h"

#include <fmt/format.h>

#include "io/error.h"
#include "io/npy.h"
#include "training/architectures.h"

namespace metarig::training {
namespace {

optics::Layer describe_layer(const Tensor& kernels, const NetworkOptions& network,
                             const DataOptions& data) {
  const int height = kernels.size(2);
  const int width = kernels.size(3);
  const optics::Layer layer{.kernel_count = static_cast<int>(kernels.size(0)),
                            .kernel_height = height,
                            .kernel_width = width,
                            .image_height = data.height,
                            .image_width = data.width,
                            .stride = network.stride,
                            .padding = network.padding < 0 ? height / 2 : network.padding};
  if (std::min(layer.output_height(), layer.output_width()) < 2) {
    throw io::InputError(
        "[network]: {}×{} kernels with a stride of {} leave less than 2×2 of a {}×{} image", height,
        width, layer.stride, data.height, data.width);
  }
  return layer;
}

Model built_in_model(const NetworkOptions& network, const DataOptions& data, int class_count) {
  const Tensor drawn =
      torch::randn({network.kernels, optics::kColours, network.kernel_size, network.kernel_size});
  Model model{.layer = describe_layer(drawn, network, data), .kernels = drawn / light_of(drawn)};
  model.readout = {torch::ones({network.kernels, 1, 1}), torch::zeros(model.feature_shape())};
  model.suffix = build_suffix(network, model.layer, class_count);
  return model;
}

Tensor read_bias(const NetworkOptions& network, std::int64_t kernel_count) {
  if (network.bias.empty()) return torch::zeros({kernel_count});
  Tensor bias = to_tensor(io::read_npy(network.bias));
  if (bias.dim() != 1 || bias.numel() != kernel_count) {
    throw io::InputError("{}: must be a list of {} values, one for each kernel",
                         network.bias.string(), kernel_count);
  }
  return bias;
}

// conv((image - mean) / std) + bias = conv(image / std) + (bias - conv(mean / std)). The second
// part is a map, because zero padding makes it differ at the borders.
Model custom_model(const NetworkOptions& network, const DataOptions& data) {
  const Tensor weights = to_tensor(io::read_npy(network.weights));
  if (weights.dim() != 4 || weights.size(1) != optics::kColours || weights.numel() == 0) {
    throw io::InputError("{}: is {}, but must be kernels × 3 × height × width",
                         network.weights.string(), fmt::join(weights.sizes(), " × "));
  }
  const auto by_colour = [](const std::vector<double>& values) {
    return torch::tensor(values, torch::kFloat).view({1, optics::kColours, 1, 1});
  };
  const Tensor scaled = weights / by_colour(network.input_std);
  Model model{.layer = describe_layer(weights, network, data),
              .kernels = scaled / light_of(scaled),
              .suffix = load_script(network.suffix)};
  const Tensor mean_image = by_colour(network.input_mean).expand({-1, -1, data.height, data.width});
  model.readout.gain = light_of(scaled).view({-1, 1, 1});
  model.readout.offset = read_bias(network, weights.size(0)).view({-1, 1, 1}) -
                         model.features(mean_image)[0] * model.readout.gain;
  if (model.suffix_parameters().empty()) {
    throw io::InputError("{}: has no parameters to tune; save it unfrozen",
                         network.suffix.string());
  }
  return model;
}

void check_suffix_fits(Model& model, const std::filesystem::path& file) {
  const auto shape = model.feature_shape();
  const torch::NoGradGuard no_gradients;
  Tensor logits;
  try {
    logits = model.logits(torch::zeros({2, shape[0], shape[1], shape[2]}));
  } catch (const std::exception& error) {
    throw io::InputError("{}: cannot take the first layer's {} features: {}", file.string(),
                         fmt::join(shape, " × "), error.what());
  }
  if (logits.dim() != 2 || logits.size(1) != model.class_count) {
    throw io::InputError("{}: gives {} values for each image, but the data set has {} classes",
                         file.string(), logits.numel() / 2, model.class_count);
  }
}

}  // namespace

Tensor light_of(const Tensor& kernels) {
  return kernels.abs().sum({1, 2, 3}, true).clamp_min(1e-12);
}

Model make_model(const NetworkOptions& network, const DataOptions& data, int class_count) {
  Model model =
      network.custom() ? custom_model(network, data) : built_in_model(network, data, class_count);
  model.class_count = class_count;
  model.suffix.eval();
  if (network.custom()) check_suffix_fits(model, network.suffix);
  return model;
}

}  // namespace metarig::training
