#include "training/network/networks.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "io/arrays/kernel_file.h"
#include "io/error.h"
#include "io/text/text.h"
#include "training/network/architectures.h"
#include "training/network/macs.h"
#include "training/network/script_file.h"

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

double widest_within_budget(NetworkOptions network, const DataOptions& data, int class_count,
                            bool all_digital) {
  constexpr int kHalvings = 12;
  const auto macs_at = [&](double width) {
    network.width = width;
    Model model = built_in_model(network, data, class_count);
    return count_macs(model).digital(all_digital);
  };
  double fits = 0.01;
  double too_wide = 4;
  if (const std::int64_t least = macs_at(fits); least > network.macs) {
    throw io::InputError(
        "network.macs = {}: with {} kernels at stride {}, the narrowest {} network{} takes {}",
        network.macs, network.kernels, network.stride, network.architecture,
        all_digital ? " of [all_digital]" : "", least);
  }
  for (int halving = 0; halving < kHalvings; ++halving) {
    const double between = std::sqrt(fits * too_wide);
    (macs_at(between) <= network.macs ? fits : too_wide) = between;
  }
  return fits;
}

// In the file of the weights, "conv1.weight" has "conv1.bias", and Keras's "kernel" has "bias".
std::filesystem::path bias_path(const NetworkOptions& network, std::string name) {
  if (network.bias != io::file_of_array(network.weights)) return network.bias;
  for (const std::string_view word : {"weight", "kernel"}) {
    if (const std::size_t at = name.rfind(word); at != std::string::npos) {
      return network.bias.string() + ":" + name.replace(at, word.size(), "bias");
    }
  }
  return network.bias;
}

Tensor read_bias(const NetworkOptions& network, const io::NamedArray& weights) {
  const int count = weights.values.extent(0);
  if (network.bias.empty()) return torch::zeros({count});
  const auto fits = [&](const io::Shape& shape) {
    return io::element_count(shape) == static_cast<std::size_t>(count);
  };
  const io::NamedArray bias = io::read_array(bias_path(network, weights.name), fits);
  if (!fits(bias.values.shape())) {
    throw io::InputError("{}: is {}, but must be a list of {} values, one for each kernel",
                         bias.origin, io::shape_text(bias.values.shape()), count);
  }
  return to_tensor(bias.values);
}

// conv((image - mean) / std) + bias = conv(image / std) + (bias - conv(mean / std)). The second
// part is a map, because zero padding makes it differ at the borders.
Model custom_model(const NetworkOptions& network, const DataOptions& data) {
  const io::NamedArray stored = io::read_kernel_file(network.weights);
  // A grey network sees the mean of the three colours.
  const Tensor weights = to_tensor(stored.values).expand({-1, optics::kColours, -1, -1}) *
                         (1.0 * stored.values.extent(1) / optics::kColours);
  const auto by_colour = [](const std::vector<double>& values) {
    return torch::tensor(values, torch::kFloat).view({1, optics::kColours, 1, 1});
  };
  const Tensor scaled = weights / by_colour(network.input_std);
  Model model{.layer = describe_layer(weights, network, data),
              .kernels = scaled / light_of(scaled),
              .readout = Readout{},
              .suffix = load_script(network.suffix)};
  const Tensor mean_image = by_colour(network.input_mean).expand({-1, -1, data.height, data.width});
  model.readout.gain = light_of(scaled).view({-1, 1, 1});
  model.readout.offset = read_bias(network, stored).view({-1, 1, 1}) -
                         model.features(mean_image)[0] * model.readout.gain;
  if (model.suffix_parameters().empty()) {
    throw io::InputError("{}: has no parameters to tune; save it unfrozen",
                         network.suffix.string());
  }
  return model;
}

// A TorchScript error is a trace of the script, with its cause on the last line.
std::string_view last_line(std::string_view trace) {
  trace = io::trim(trace.substr(0, trace.find("\nException raised from")));
  trace.remove_prefix(trace.rfind('\n') + 1);
  constexpr std::string_view kKind = "RuntimeError: ";
  return trace.starts_with(kKind) ? trace.substr(kKind.size()) : trace;
}

void check_suffix_fits(Model& model, const std::filesystem::path& file) {
  const auto shape = model.feature_shape();
  const torch::NoGradGuard no_gradients;
  Tensor logits;
  try {
    logits = model.logits(torch::zeros({2, shape[0], shape[1], shape[2]}));
  } catch (const std::exception& error) {
    throw io::InputError(
        "{}: cannot take the first layer's {} features (kernels × height × width, as set by "
        "network.weights, network.stride, network.padding and the image's size): {}",
        file.string(), fmt::join(shape, " × "), last_line(error.what()));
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

Model make_model(const NetworkOptions& network, const DataOptions& data, int class_count,
                 bool all_digital) {
  NetworkOptions sized = network;
  if (network.macs > 0) sized.width = widest_within_budget(network, data, class_count, all_digital);
  Model model =
      network.custom() ? custom_model(network, data) : built_in_model(sized, data, class_count);
  model.class_count = class_count;
  model.suffix.eval();
  if (network.custom()) check_suffix_fits(model, network.suffix);
  return model;
}

}  // namespace metarig::training
