#include "io/arrays/kernel_file.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>

#include "io/error.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

// Which axes of a stored array count the kernels, colours, rows and columns.
struct AxisOrder {
  const char* name;
  const char* description;
  std::array<int, 4> axes;

  bool operator==(const AxisOrder& other) const { return axes == other.axes; }
  Shape arranged(const Shape& stored) const {
    return {stored[axes[0]], stored[axes[1]], stored[axes[2]], stored[axes[3]]};
  }
};

constexpr AxisOrder kTorchOrder{"oihw", "PyTorch's order (K×3×h×w)", {0, 1, 2, 3}};
constexpr AxisOrder kKerasOrder{"hwio", "the order of Keras and MATLAB (h×w×3×K)", {3, 2, 0, 1}};
constexpr AxisOrder kLiteOrder{"ohwi", "TensorFlow Lite's order (K×h×w×3)", {0, 3, 1, 2}};

// MATLAB drops a last axis of length 1.
Shape four_axes(const StoredArray& array, const ArrayFile& file) {
  Shape shape = array.shape();
  if (file.from_matlab && shape.size() == 3 && shape[2] == 3) shape.push_back(1);
  return shape;
}

// A later layer of 3×3 kernels has two axes of 3 as well: 64×64×3×3 in one order is "three kernels
// of 64×64" in the other.
bool could_be_first_layer(const Shape& kernels) {
  const auto could_count_channels = [](int extent) { return extent >= 8 && extent % 2 == 0; };
  const bool later_layer = kernels[0] == 3 && kernels[1] == 3 && could_count_channels(kernels[2]) &&
                           could_count_channels(kernels[3]);
  return (kernels[1] == 1 || kernels[1] == 3) && !later_layer;
}

std::optional<AxisOrder> axis_order(const StoredArray& array, const ArrayFile& file) {
  const Shape shape = four_axes(array, file);
  if (shape.size() != 4 || array.size() == 0) return std::nullopt;
  for (const AxisOrder& order : {kTorchOrder, kKerasOrder, kLiteOrder}) {
    if (!file.from_torch && lower_case(array.name()) != order.name) continue;
    const int colours = order.arranged(shape)[1];
    return colours == 1 || colours == 3 ? std::optional(order) : std::nullopt;
  }
  const bool torch = could_be_first_layer(kTorchOrder.arranged(shape));
  const bool keras = could_be_first_layer(kKerasOrder.arranged(shape));
  const bool square_only_for_keras = shape[0] == shape[1] && shape[0] > 1 && shape[2] != shape[3];
  if (keras && (!torch || square_only_for_keras)) return kKerasOrder;
  if (torch) return kTorchOrder;
  if (shape[1] == shape[2] && shape[3] == 3) return kLiteOrder;
  return std::nullopt;
}

// Depthwise layers look grey, and an optimiser's moments have the shapes of the weights.
std::vector<StoredArray> first_layer_candidates(const ArrayFile& file) {
  std::vector<StoredArray> coloured;
  std::vector<StoredArray> grey;
  for (const StoredArray& array : file.arrays) {
    const auto order = axis_order(array, file);
    const bool of_optimiser = lower_case(array.name()).find("optim") != std::string::npos;
    if (!order || (of_optimiser && file.from_torch && file.arrays.size() > 1)) continue;
    (order->arranged(four_axes(array, file))[1] == 3 ? coloured : grey).push_back(array);
  }
  return coloured.empty() ? grey : coloured;
}

Array<float> in_torch_order(const Array<float>& stored, const Shape& shape, AxisOrder order) {
  const Strides strides = dense_strides(shape, false);
  Array<float> kernels(order.arranged(shape));
  for (std::size_t i = 0; i < kernels.size(); ++i) {
    std::size_t position = 0;
    std::size_t rest = i;
    for (int axis = 3; axis >= 0; rest /= kernels.extent(axis--)) {
      position += rest % kernels.extent(axis) * strides[order.axes[axis]];
    }
    kernels[i] = stored[position];
  }
  return kernels;
}

}  // namespace

NamedArray first_layer_kernels(const ArrayFile& file, const std::filesystem::path& path) {
  const std::vector<StoredArray> candidates = first_layer_candidates(file);
  if (candidates.empty()) {
    throw InputError(
        "{}: holds {}, but a first layer's kernels are K×3×h×w as in PyTorch, or h×w×3×K as in "
        "Keras (1 for 3 if they are grey)",
        path.string(), list_arrays(file.arrays));
  }
  if (candidates.size() > 1) {
    throw InputError("{0}: {1} could each be the first layer; choose one as {0}:NAME",
                     path.string(), list_arrays(candidates));
  }
  const StoredArray& array = candidates[0];
  const Shape shape = four_axes(array, file);
  const AxisOrder order = *axis_order(array, file);
  Array<float> kernels = in_torch_order(array.values(), shape, order);

  const std::string reading =
      fmt::format("{}: {} is read in {}, as {} kernels of {}×{}", array.origin(), shape_text(shape),
                  order.description, kernels.extent(0), kernels.extent(2), kernels.extent(3));
  const bool settled = file.from_torch || lower_case(array.name()) == order.name;
  const bool ambiguous = could_be_first_layer(kKerasOrder.arranged(shape)) &&
                         (shape[2] != shape[3] || shape == Shape{3, 3, 3, 3});
  if (!settled && order == kTorchOrder && ambiguous) {
    spdlog::warn("{}; if it is in Keras's, save it by numpy.savez(FILE, hwio=kernels)", reading);
  } else if (order != kTorchOrder || file.arrays.size() > 1) {
    spdlog::info("{}", reading);
  }
  return {array.name(), array.origin(), std::move(kernels)};
}

}  // namespace metarig::io
