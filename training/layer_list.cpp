#include "training/layer_list.h"

#include <algorithm>
#include <map>
#include <string>

#include "io/error.h"
#include "io/text/number_text.h"
#include "io/text/text.h"

namespace metarig::training {
namespace {

using LayerKind = ListedLayer::Kind;

ListedLayer parse_one_layer(std::string_view written) {
  constexpr int kMostChannels = 2048;
  static const std::map<std::string, LayerKind> kNamed = {{"signs", LayerKind::kSigns},
                                                          {"average", LayerKind::kAverage},
                                                          {"max", LayerKind::kMax},
                                                          {"relu", LayerKind::kRelu},
                                                          {"depthwise", LayerKind::kDepthwise},
                                                          {"unpadded", LayerKind::kUnpadded}};
  const std::string name = io::lower_case(written);
  if (kNamed.contains(name)) return {.kind = kNamed.at(name)};
  for (const int size : {1, 3, 5}) {
    const std::string opening = fmt::format("{0}x{0} ", size);
    if (!name.starts_with(opening)) continue;
    const int channels = io::number_from<int>(io::trim(written.substr(opening.size()))).value_or(0);
    if (channels >= 1 && channels <= kMostChannels) return {.size = size, .channels = channels};
  }
  throw io::InputError(
      "\"{}\" is not a layer. Write signs, average, max, relu, depthwise or unpadded; or 1x1, 3x3 "
      "or 5x5 and then 1 to {} channels, as in \"1x1 24\"",
      written, kMostChannels);
}

}  // namespace

std::vector<ListedLayer> parse_layers(std::string_view text) {
  constexpr std::size_t kMostLayers = 64;
  std::vector<ListedLayer> layers;
  bool positive = false;
  while (!io::trim(text).empty()) {
    const std::size_t end = std::min(text.find(','), text.size());
    const std::string_view written = io::trim(text.substr(0, end));
    text.remove_prefix(std::min(end + 1, text.size()));
    const LayerKind kind = layers.emplace_back(parse_one_layer(written)).kind;
    const bool rectifies = kind == LayerKind::kRelu || kind == LayerKind::kSigns;
    if (rectifies && positive) {
      throw io::InputError("\"{}\" comes where no value can be negative; leave it out", written);
    }
    positive = rectifies || (positive && (kind == LayerKind::kAverage || kind == LayerKind::kMax));
    if (layers.size() > kMostLayers) throw io::InputError("has over {} layers", kMostLayers);
  }
  // Each doubles the channels.
  if (std::ranges::count(layers, LayerKind::kSigns, &ListedLayer::kind) > 3) {
    throw io::InputError("has \"signs\" more than three times");
  }
  if (std::ranges::count(layers, LayerKind::kConvolution, &ListedLayer::kind) == 0) {
    throw io::InputError("needs at least one convolution, such as \"1x1 24\"");
  }
  return layers;
}

}  // namespace metarig::training
