#include "io/arrays/kernel_order.h"

#include "io/text/text.h"

namespace metarig::io {
namespace {

constexpr AxisOrder kTorchOrder{"oihw", "PyTorch's order (K×3×h×w)", {0, 1, 2, 3}};
constexpr AxisOrder kKerasOrder{"hwio", "the order of Keras and MATLAB (h×w×3×K)", {3, 2, 0, 1}};
constexpr AxisOrder kLiteOrder{"ohwi", "TensorFlow Lite's order (K×h×w×3)", {0, 3, 1, 2}};
constexpr AxisOrder kGreyOrder{"ohw", "the order K×h×w, in grey", {0, 3, 1, 2}};
constexpr AxisOrder kMatlabGreyOrder{"hwo", "MATLAB's order h×w×K, in grey", {2, 3, 0, 1}};

// A later layer of 3×3 kernels has two axes of 3 as well: 64×64×3×3 in one order is "three kernels
// of 64×64" in the other.
bool could_be_first_layer(const Shape& kernels) {
  const auto could_count_channels = [](int extent) { return extent >= 8 && extent % 2 == 0; };
  const bool later_layer = kernels[0] == 3 && kernels[1] == 3 && could_count_channels(kernels[2]) &&
                           could_count_channels(kernels[3]);
  return (kernels[1] == 1 || kernels[1] == 3) && !later_layer;
}

// By the name of the array, or by the library that saved it.
std::optional<AxisOrder> stated_order(const StoredArray& array, const ArrayFile& file) {
  const std::string name = lower_case(array.name());
  const Shape& shape = array.shape();
  if (file.from_torch) return kTorchOrder;
  for (const AxisOrder& order : {kTorchOrder, kKerasOrder, kLiteOrder}) {
    if (name == order.name) return order;
  }
  const bool of_keras = name.ends_with("kernel:0") || name.ends_with("/kernel") ||
                        name.ends_with(".kernel") || name.find("/vars/") != std::string::npos;
  if (of_keras && shape[0] == shape[1]) return kKerasOrder;
  if (name.ends_with(".weight") && shape[2] == shape[3] && !file.from_matlab) return kTorchOrder;
  return std::nullopt;
}

std::optional<KernelOrder> order_of_four_axes(const StoredArray& array, const ArrayFile& file) {
  const Shape& shape = array.shape();
  if (const auto stated = stated_order(array, file)) {
    const int colours = stated->arranged(shape)[1];
    return colours == 1 || colours == 3 ? std::optional(KernelOrder{*stated}) : std::nullopt;
  }
  const bool torch = could_be_first_layer(kTorchOrder.arranged(shape));
  const bool keras = could_be_first_layer(kKerasOrder.arranged(shape));
  const bool square_only_for_keras = shape[0] == shape[1] && shape[0] > 1 && shape[2] != shape[3];
  if (keras && (!torch || square_only_for_keras)) return KernelOrder{kKerasOrder};
  if (keras && (shape[2] != shape[3] || shape == Shape{3, 3, 3, 3})) {
    return KernelOrder{kTorchOrder, kKerasOrder};
  }
  if (torch) return KernelOrder{kTorchOrder};
  if (shape[1] == shape[2] && shape[3] == 3) return KernelOrder{kLiteOrder};
  return std::nullopt;
}

std::optional<KernelOrder> order_of_three_axes(const StoredArray& array, const ArrayFile& file) {
  const Shape& shape = array.shape();
  for (const AxisOrder& order : {kGreyOrder, kMatlabGreyOrder, kKerasOrder}) {
    const bool fits = order.axes != kKerasOrder.axes || shape[2] == 3;
    if (lower_case(array.name()) == order.name && fits) return KernelOrder{order};
  }
  const bool square_last = shape[1] == shape[2];
  const bool square_first = shape[0] == shape[1];
  // MATLAB drops the last axis of a single colour kernel.
  if (file.from_matlab && shape[2] == 3 && (square_first || !square_last)) {
    return KernelOrder{kKerasOrder, kMatlabGreyOrder};
  }
  KernelOrder found{square_last ? kGreyOrder : kMatlabGreyOrder};
  if (square_last == square_first) {
    found = file.from_matlab ? KernelOrder{kMatlabGreyOrder, kGreyOrder}
                             : KernelOrder{kGreyOrder, kMatlabGreyOrder};
  }
  // Wider ones are phases or images.
  constexpr int kWidestKernel = 63;
  const Shape kernels = found.order.arranged(shape);
  if (std::max(kernels[2], kernels[3]) > kWidestKernel) return std::nullopt;
  return found;
}

}  // namespace

Shape AxisOrder::arranged(Shape stored) const {
  stored.resize(axes.size(), 1);
  return {stored[axes[0]], stored[axes[1]], stored[axes[2]], stored[axes[3]]};
}

Array<float> AxisOrder::arranged(const Array<float>& stored) const {
  Strides strides = dense_strides(stored.shape(), false);
  strides.resize(axes.size());
  Array<float> kernels(arranged(stored.shape()));
  for (std::size_t i = 0; i < kernels.size(); ++i) {
    std::size_t position = 0;
    std::size_t rest = i;
    for (int axis = 3; axis >= 0; rest /= kernels.extent(axis--)) {
      position += rest % kernels.extent(axis) * strides[axes[axis]];
    }
    kernels[i] = stored[position];
  }
  return kernels;
}

std::optional<KernelOrder> kernel_order(const StoredArray& array, const ArrayFile& file) {
  if (array.size() == 0 || file.from_image) return std::nullopt;
  if (array.shape().size() == 3) return order_of_three_axes(array, file);
  return array.shape().size() == 4 ? order_of_four_axes(array, file) : std::nullopt;
}

}  // namespace metarig::io
