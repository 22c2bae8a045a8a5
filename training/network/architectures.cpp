#include "training/network/architectures.h"

#include <algorithm>
#include <cmath>

#include "training/layer_list.h"
#include "training/network/suffix_builder.h"

namespace metarig::training {
namespace {

// The networks as they are usually cut down for 32 × 32 images, all with batch norm.
class BuiltInNetworks {
 public:
  using Maps = SuffixBuilder::Maps;

  BuiltInNetworks(SuffixBuilder& builder, double width) : net_(builder), width_(width) {}

  Maps tiny(Maps x, const std::vector<ListedLayer>& layers) {
    using Kind = ListedLayer::Kind;
    auto convolutions_left = std::ranges::count(layers, Kind::kConvolution, &ListedLayer::kind);
    for (const auto& [kind, size, channels] : layers) {
      switch (kind) {
        case Kind::kSigns:
          x = net_.split_signs(x);
          break;
        case Kind::kAverage:
          x = net_.average_pool(x);
          break;
        case Kind::kMax:
          x = net_.max_pool(x);
          break;
        case Kind::kRelu:
          x = net_.rectify(x);
          break;
        case Kind::kDepthwise:
        case Kind::kUnpadded:
          x = net_.convolve_depthwise(x,
                                      kind == Kind::kDepthwise || std::min(x.height, x.width) < 3);
          break;
        case Kind::kConvolution:
          // Vector units take channels four at a time. The last takes up the rest of the budget.
          --convolutions_left;
          x = net_.normalise(net_.convolve(
              x, convolutions_left > 0 ? 4 * scaled(channels / 4.0) : scaled(channels), size));
          break;
      }
    }
    return net_.average(x);
  }

  // Its first step is a strided convolution, which can undo blur and noise where pooling cannot.
  Maps small(Maps x) {
    x = activate(net_.convolve(x, scaled(48), 4, 2));
    x = pooled_stage(pooled_stage(x, 64), 128);
    return net_.average(stage(x, 256));
  }

  Maps alexnet(Maps x) {
    x = pooled_stage(net_.max_pool(x), 128);
    x = pooled_stage(stage(stage(x, 192), 192), 128);
    for (int layer = 0; layer < 2; ++layer) {
      x = net_.rectify(net_.connect_fully(net_.drop_out(x, 0.3), scaled(1024)));
    }
    return x;
  }

  Maps vgg16(Maps x) {
    x = pooled_stage(x, 64);
    x = pooled_stage(stage(x, 128), 128);
    for (const int channels : {256, 512, 512}) {
      x = pooled_stage(stage(stage(x, channels), channels), channels);
    }
    for (int layer = 0; layer < 2; ++layer) x = activate(net_.connect_fully(x, scaled(512)));
    return x;
  }

  Maps resnet50(Maps x) {
    for (const auto& [channels, blocks] : {std::pair{64, 3}, {128, 4}, {256, 6}, {512, 3}}) {
      for (int block = 0; block < blocks; ++block) {
        x = bottleneck(x, channels, block == 0 && channels > 64 ? 2 : 1);
      }
    }
    return net_.average(x);
  }

 private:
  int scaled(double channels) const { return std::max(1L, std::lround(channels * width_)); }

  Maps activate(const Maps& x) { return net_.rectify(net_.normalise(x)); }

  Maps stage(const Maps& x, int channels) {
    return activate(net_.convolve(x, scaled(channels), 3));
  }

  // Pooling first leaves a quarter of the values to normalise.
  Maps pooled_stage(const Maps& x, int channels) {
    return activate(net_.max_pool(net_.convolve(x, scaled(channels), 3)));
  }

  Maps bottleneck(const Maps& in, int channels, int stride) {
    const int outputs = 4 * scaled(channels);
    Maps x = activate(net_.convolve(in, scaled(channels), 1));
    x = activate(net_.convolve(x, scaled(channels), 3, stride));
    // Starting from zero, each block begins as the identity.
    x = net_.normalise(net_.convolve(x, outputs, 1), 0);
    const bool fits = stride == 1 && in.channels == outputs;
    return net_.rectify(
        net_.add(x, fits ? in : net_.normalise(net_.convolve(in, outputs, 1, stride))));
  }

  SuffixBuilder& net_;
  double width_;
};

}  // namespace

torch::jit::Module build_suffix(const NetworkOptions& network, const optics::Layer& first_layer,
                                int class_count) {
  const std::map<std::string, BuiltInNetworks::Maps (BuiltInNetworks::*)(BuiltInNetworks::Maps)>
      bodies = {{"small", &BuiltInNetworks::small},
                {"alexnet", &BuiltInNetworks::alexnet},
                {"vgg16", &BuiltInNetworks::vgg16},
                {"resnet50", &BuiltInNetworks::resnet50}};
  SuffixBuilder net;
  const BuiltInNetworks::Maps features{"features", first_layer.kernel_count,
                                       first_layer.output_height(), first_layer.output_width()};
  // Features are small changes on a large mean, so they are normalised at full precision.
  const BuiltInNetworks::Maps normalised = net.normalise(features);
  BuiltInNetworks networks(net, network.width);
  const BuiltInNetworks::Maps last = network.architecture == "tiny"
                                         ? networks.tiny(normalised, parse_layers(network.layers))
                                         : std::invoke(bodies.at(network.architecture), networks,
                                                       net.rectify(net.allow_bfloat16(normalised)));
  return net.finish(net.connect_fully(last, class_count));
}

}  // namespace metarig::training
