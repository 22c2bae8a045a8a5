#include "training/network/suffix_builder.h"

#include <fmt/core.h>

#include <cmath>

namespace metarig::training {
namespace {

using Maps = SuffixBuilder::Maps;

// As torch.nn draws them.
Tensor initial_weights(at::IntArrayRef shape) {
  const Tensor weights = torch::empty(shape);
  const double bound = 1 / std::sqrt(weights[0].numel());
  return weights.uniform_(-bound, bound);
}

}  // namespace

SuffixBuilder::SuffixBuilder() : module_("__torch__.metarig.Suffix") {
  module_.register_attribute("training", c10::BoolType::get(), false);
  module_.register_attribute("bfloat16", c10::BoolType::get(), false);
}

Maps SuffixBuilder::convolve(const Maps& in, int channels, int size, int stride) {
  const int padding = (size - 1) / 2;
  const auto shrunk = [&](int extent) { return (extent + 2 * padding - size) / stride + 1; };
  const std::string weight =
      parameter("weight", initial_weights({channels, in.channels, size, size})
                              .contiguous(at::MemoryFormat::ChannelsLast));
  return assign({.channels = channels, .height = shrunk(in.height), .width = shrunk(in.width)},
                fmt::format("torch.conv2d({0}, {1}.to({0}.dtype), None, {2}, {3})", in.name, weight,
                            stride, padding));
}

Maps SuffixBuilder::convolve_depthwise(const Maps& in, bool padded) {
  const int lost = padded ? 0 : 2;
  const std::string weight = parameter("weight", initial_weights({in.channels, 1, 3, 3}));
  return assign({.channels = in.channels, .height = in.height - lost, .width = in.width - lost},
                fmt::format("torch.conv2d({0}, {1}.to({0}.dtype), None, 1, {2}, 1, {3})", in.name,
                            weight, padded ? 1 : 0, in.channels));
}

Maps SuffixBuilder::normalise(const Maps& in, float initial_scale) {
  const std::string scale = parameter("scale", torch::full({in.channels}, initial_scale));
  const std::string bias = parameter("bias", torch::zeros({in.channels}));
  const std::string mean = buffer("mean", torch::zeros({in.channels}));
  const std::string variance = buffer("variance", torch::ones({in.channels}));
  return assign(in,
                fmt::format("torch.batch_norm({}, {}, {}, {}, {}, self.training, 0.1, 1e-5, True)",
                            in.name, scale, bias, mean, variance));
}

Maps SuffixBuilder::rectify(const Maps& in) {
  return assign(in, fmt::format("torch.relu_({})", in.name));
}

Maps SuffixBuilder::max_pool(const Maps& in) {
  return assign(
      {.channels = in.channels, .height = (in.height + 1) / 2, .width = (in.width + 1) / 2},
      fmt::format("torch.max_pool2d({}, 2, 2, ceil_mode=True)", in.name));
}

Maps SuffixBuilder::split_signs(const Maps& in) {
  return rectify(assign({.channels = 2 * in.channels, .height = in.height, .width = in.width},
                        fmt::format("torch.cat([{0}, -{0}], 1)", in.name)));
}

Maps SuffixBuilder::average_pool(const Maps& in) {
  return assign(
      {.channels = in.channels, .height = (in.height + 1) / 2, .width = (in.width + 1) / 2},
      fmt::format("torch.avg_pool2d({}, 2, 2, ceil_mode=True)", in.name));
}

Maps SuffixBuilder::average(const Maps& in) {
  return assign({.channels = in.channels},
                fmt::format("torch.adaptive_avg_pool2d({}.float(), [1, 1])", in.name));
}

Maps SuffixBuilder::add(const Maps& left, const Maps& right) {
  return assign(left, fmt::format("{} + {}", left.name, right.name));
}

Maps SuffixBuilder::drop_out(const Maps& in, double share) {
  return assign(in, fmt::format("torch.dropout({}, {:#}, self.training)", in.name, share));
}

Maps SuffixBuilder::connect_fully(const Maps& in, int outputs) {
  const std::string weight =
      parameter("weight", initial_weights({outputs, in.channels * in.height * in.width}));
  const std::string bias = parameter("bias", torch::zeros({outputs}));
  return assign({.channels = outputs},
                fmt::format("torch.linear({}.flatten(1).float(), {}, {})", in.name, weight, bias));
}

Maps SuffixBuilder::allow_bfloat16(const Maps& in) {
  return assign(in, fmt::format("{0}.to({1}) if self.bfloat16 else {0}", in.name,
                                static_cast<int>(torch::kBFloat16)));
}

torch::jit::Module SuffixBuilder::finish(const Maps& logits) {
  module_.define(fmt::format("def forward(self, features: Tensor) -> Tensor:\n{}    return {}\n",
                             body_, logits.name));
  return module_;
}

Maps SuffixBuilder::assign(Maps shape, const std::string& expression) {
  shape.name = fmt::format("x{}", line_++);
  body_ += fmt::format("    {} = {}\n", shape.name, expression);
  return shape;
}

std::string SuffixBuilder::parameter(const std::string& role, const Tensor& initial) {
  const std::string name = fmt::format("{}{}", role, line_);
  module_.register_parameter(name, initial.requires_grad_(), false);
  return "self." + name;
}

std::string SuffixBuilder::buffer(const std::string& role, const Tensor& initial) {
  const std::string name = fmt::format("{}{}", role, line_);
  module_.register_buffer(name, initial);
  return "self." + name;
}

}  // namespace metarig::training
