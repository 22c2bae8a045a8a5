#include "io/arrays/stored_array.h"

#include <fmt/ranges.h>

#include <cmath>
#include <limits>

#include "io/error.h"

namespace metarig::io {
Strides dense_strides(const Shape& shape, bool column_major) {
  Strides strides(shape.size());
  std::uint64_t step = 1;
  for (std::size_t i = 0; i < shape.size(); ++i) {
    const std::size_t axis = column_major ? i : shape.size() - 1 - i;
    strides[axis] = static_cast<std::int64_t>(step);
    step *= shape[axis];
  }
  return strides;
}

StoredArray::StoredArray(std::string name, std::string origin, NumberType type, Shape shape,
                         Strides strides, std::string_view bytes, std::shared_ptr<const void> owner)
    : name_(std::move(name)),
      origin_(name_.empty() ? std::move(origin) : origin + ":" + name_),
      type_(type),
      shape_(std::move(shape)),
      strides_(std::move(strides)),
      bytes_(bytes),
      owner_(std::move(owner)) {
  bool sound = strides_.size() == shape_.size();
  double count = 1;
  double last = 0;
  for (std::size_t axis = 0; sound && axis < shape_.size(); ++axis) {
    sound = shape_[axis] >= 0 && strides_[axis] >= 0;
    count *= shape_[axis];
    last += (shape_[axis] - 1.0) * static_cast<double>(strides_[axis]);
  }
  // A tensor may repeat its elements, with a stride of 0, but none that is worth reading is huge.
  constexpr double kMaxRepeats = 1 << 24;
  const std::size_t stored = bytes_.size() / type_.bytes;
  if (!sound || (count != 0 && !(last < stored && count <= stored + kMaxRepeats))) {
    throw InputError("{}: is truncated or damaged: {} bytes do not hold {} values", origin_,
                     bytes_.size(), shape_text(shape_));
  }
}

double StoredArray::operator[](std::size_t position) const {
  std::size_t element = 0;
  for (std::size_t axis = shape_.size(); axis-- > 0; position /= shape_[axis]) {
    element += position % shape_[axis] * strides_[axis];
  }
  return number_at(bytes_, element, type_);
}

std::string_view StoredArray::dense_bytes() const {
  const bool dense = type_.kind == NumberType::kUnsigned && type_.bytes == 1 &&
                     strides_ == dense_strides(shape_, false);
  return bytes_.substr(0, dense ? size() : 0);
}

Array<float> StoredArray::values() const {
  Array<float> values(shape_);
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double value = (*this)[i];
    if (!(std::abs(value) <= std::numeric_limits<float>::max())) {
      throw InputError("{}: value {} is NaN, infinite or too large", origin_, i);
    }
    values[i] = static_cast<float>(value);
  }
  return values;
}

std::string shape_text(const Shape& shape) {
  return shape.empty() ? "one number" : fmt::format("{}", fmt::join(shape, "×"));
}

}  // namespace metarig::io
