#pragma once

#include <array>
#include <optional>

#include "io/arrays/array_file.h"

namespace metarig::io {

// Which axes of a stored array count the kernels, colours, rows and columns.
struct AxisOrder {
  const char* name;  // an array of this name is always read so
  const char* description;
  // An array of three axes counts as having a fourth, of length 1.
  std::array<int, 4> axes;

  // K × colours × h × w
  Shape arranged(Shape stored) const;
  Array<float> arranged(const Array<float>& stored) const;
};

struct KernelOrder {
  AxisOrder order;
  // Another that fits as well.
  std::optional<AxisOrder> rival;
};

// Nothing unless the array could be kernels for a grey or a colour image.
std::optional<KernelOrder> kernel_order(const StoredArray& array, const ArrayFile& file);

}  // namespace metarig::io
