#include <algorithm>
#include <cmath>

#include "io/arrays/array_formats.h"
#include "io/error.h"
#include "io/storage/hash.h"

// PyTorch's weight_norm, spectral_norm and prune store a layer's weight in parts.
namespace metarig::io {
namespace {

using WeightParts = std::vector<Array<float>>;

// g v / ‖v‖, with the norm over each axis along which g has one value.
std::optional<Array<float>> weight_normed(const WeightParts& parts) {
  Array<float> weight = parts[0];
  const Array<float>& lengths = parts[1];
  Shape kept = lengths.size() == 1 ? Shape(weight.rank(), 1) : lengths.shape();
  if (!std::ranges::equal(kept, weight.shape(), [](int g, int v) { return g == 1 || g == v; })) {
    return std::nullopt;
  }
  const Strides strides = dense_strides(kept, false);
  const auto group_of = [&](std::size_t position) {
    std::size_t group = 0;
    for (int axis = weight.rank() - 1; axis >= 0; position /= weight.extent(axis--)) {
      group += position % weight.extent(axis) % kept[axis] * strides[axis];
    }
    return group;
  };
  std::vector<double> squares(lengths.size());
  for (std::size_t i = 0; i < weight.size(); ++i) squares[group_of(i)] += std::pow(weight[i], 2);
  for (std::size_t i = 0; i < weight.size(); ++i) {
    if (weight[i] != 0) weight[i] *= lengths[group_of(i)] / std::sqrt(squares[group_of(i)]);
  }
  return weight;
}

// W / (uᵀ W v)
std::optional<Array<float>> spectrally_normed(const WeightParts& parts) {
  Array<float> weight = parts[0];
  const Array<float>& u = parts[1];
  const Array<float>& v = parts[2];
  if (u.size() * v.size() != weight.size()) return std::nullopt;
  double norm = 0;
  for (std::size_t i = 0; i < weight.size(); ++i) {
    norm += 1.0 * u[i / v.size()] * weight[i] * v[i % v.size()];
  }
  for (float& value : weight) value /= norm;
  return weight;
}

std::optional<Array<float>> pruned(const WeightParts& parts) {
  Array<float> weight = parts[0];
  if (parts[1].shape() != weight.shape()) return std::nullopt;
  std::ranges::transform(weight, parts[1], weight.begin(), std::multiplies<>());
  return weight;
}

struct Composition {
  // In place of "weight". The first has the weight's shape.
  std::vector<std::string_view> endings;
  std::optional<Array<float>> (*compose)(const WeightParts&);
};

const std::vector<Composition>& compositions() {
  static const std::vector<Composition> kAll = {
      {{"weight_v", "weight_g"}, weight_normed},
      {{"parametrizations.weight.original1", "parametrizations.weight.original0"}, weight_normed},
      {{"weight_orig", "weight_u", "weight_v"}, spectrally_normed},
      {{"parametrizations.weight.original", "parametrizations.weight.0._u",
        "parametrizations.weight.0._v"},
       spectrally_normed},
      {{"weight_orig", "weight_mask"}, pruned}};
  return kAll;
}

// It is worked out only if it is used.
StoredArray composed(const std::string& name, const std::string& origin,
                     const std::vector<StoredArray>& parts, const Composition& composition) {
  const auto read = [parts, compose = composition.compose](int first, int count) {
    WeightParts values;
    for (const StoredArray& part : parts) values.push_back(part.values());
    const std::optional<Array<float>> weight = compose(values);
    if (!weight) {
      throw InputError("{}: does not go with {}", parts[0].origin(), list_arrays({parts[1]}));
    }
    const std::size_t size = weight->size() / weight->extent(0);
    return std::string(bytes_of(std::span(weight->data() + first * size, count * size)));
  };
  return {name, origin, *numpy_type("=f4"), parts[0].shape(), read};
}

}  // namespace

bool names_part_of_weight(std::string_view name) {
  return name.find("parametrizations.weight.") != std::string_view::npos ||
         std::ranges::any_of(compositions(), [&](const Composition& composition) {
           return std::ranges::any_of(composition.endings,
                                      [&](std::string_view end) { return name.ends_with(end); });
         });
}

std::vector<StoredArray> with_composed_weights(const std::vector<StoredArray>& arrays,
                                               const std::string& origin) {
  std::map<std::string, const StoredArray*> by_name;
  for (const StoredArray& array : arrays) by_name[array.name()] = &array;
  std::map<const StoredArray*, StoredArray> weights;  // by their first part
  for (const StoredArray& array : arrays) {
    for (const Composition& composition : compositions()) {
      const std::string& name = array.name();
      if (!name.ends_with(composition.endings[0]) || array.shape().empty() || array.size() == 0)
        continue;
      const std::string layer = name.substr(0, name.size() - composition.endings[0].size());
      std::vector<StoredArray> parts;
      for (const std::string_view ending : composition.endings) {
        const auto part = by_name.find(layer + std::string(ending));
        if (part != by_name.end()) parts.push_back(*part->second);
      }
      if (parts.size() < composition.endings.size()) continue;
      weights.emplace(&array, composed(layer + "weight", origin, parts, composition));
      // A whole module also keeps the weight of its last forward pass, which may be out of date.
      by_name[layer + "weight"] = nullptr;
    }
  }
  std::vector<StoredArray> all;
  for (const StoredArray& array : arrays) {
    if (weights.contains(&array)) all.push_back(weights.at(&array));
    if (by_name[array.name()] != nullptr) all.push_back(array);
  }
  return all;
}

}  // namespace metarig::io
