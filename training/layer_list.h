#pragma once

#include <string_view>
#include <vector>

namespace metarig::training {

// One step of a tiny suffix.
struct ListedLayer {
  enum class Kind { kSigns, kAverage, kMax, kRelu, kDepthwise, kUnpadded, kConvolution };

  Kind kind = Kind::kConvolution;
  // Of a convolution. The channels are those at a width of 1.
  int size = 0;
  int channels = 0;
};

// From a text such as "signs, average, 1x1 24, relu". Throws InputError, which gives the cause.
std::vector<ListedLayer> parse_layers(std::string_view text);

}  // namespace metarig::training
