#include "io/arrays/stored_array.h"

#include <fmt/ranges.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <mutex>

#include "io/error.h"
#include "io/storage/hash.h"

namespace metarig::io {
namespace {

// As NumPy counts.
std::string index_text(std::ptrdiff_t position, const Shape& shape) {
  Shape index(shape.size());
  for (std::size_t axis = shape.size(); axis-- > 0; position /= shape[axis]) {
    index[axis] = static_cast<int>(position % shape[axis]);
  }
  return fmt::format("[{}]", fmt::join(index, ", "));
}

}  // namespace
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

class StoredArray::Unread {
 public:
  explicit Unread(Reader read) : read_(std::move(read)) {}

  std::string slices(const StoredArray& array, int first, int count) const {
    auto needed = static_cast<double>(array.type_.element_bytes()) * count;
    for (std::size_t axis = 1; axis < array.shape_.size(); ++axis) needed *= array.shape_[axis];
    if (needed > kMaxArrayFileBytes) {
      throw InputError("{}: unpacks to more than the limit of {} bytes", array.origin_,
                       kMaxArrayFileBytes);
    }
    const std::scoped_lock lock(mutex_);
    return read_(first, count);
  }

  std::string_view whole(const StoredArray& array) {
    if (!done_) {
      const std::scoped_lock lock(mutex_);
      if (!done_) whole_ = slices(array, 0, array.shape_.empty() ? 1 : array.shape_[0]);
      done_ = true;
    }
    return whole_;
  }

 private:
  Reader read_;
  mutable std::recursive_mutex mutex_;
  std::atomic<bool> done_ = false;
  std::string whole_;
};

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
  const std::size_t stored = bytes_.size() / type_.element_bytes();
  if (!sound || (count != 0 && !(last < stored && count <= stored + kMaxRepeats))) {
    throw InputError("{}: is truncated or damaged: {} bytes do not hold {} values", origin_,
                     bytes_.size(), shape_text(shape_));
  }
}

StoredArray::StoredArray(std::string name, std::string origin, NumberType type, Shape shape,
                         Reader read)
    : StoredArray(std::move(name), std::move(origin), type, {0}, {1}, {}) {
  shape_ = std::move(shape);
  strides_ = dense_strides(shape_, false);
  unread_ = std::make_shared<Unread>(std::move(read));
}

StoredArray::StoredArray(std::string name, std::string origin, Array<float> values)
    : StoredArray(std::move(name), std::move(origin), *numpy_type("=f4"), values.shape(),
                  dense_strides(values.shape(), false),
                  bytes_of(std::span(values.data(), values.size()))) {
  owner_ = std::make_shared<Array<float>>(std::move(values));  // which leaves them where they are
}

std::string_view StoredArray::bytes() const { return unread_ ? unread_->whole(*this) : bytes_; }

StoredArray StoredArray::loaded() const {
  StoredArray copy = *this;
  copy.bytes_ = bytes();
  if (unread_) copy.owner_ = std::exchange(copy.unread_, nullptr);
  return copy;
}

StoredArray StoredArray::slice(int index, int axis) const {
  StoredArray view = *this;
  if (unread_ && axis == 0) {
    const auto read = std::make_shared<const std::string>(unread_->slices(*this, index, 1));
    view.unread_ = nullptr;
    view.bytes_ = *read;
    view.owner_ = read;
  } else {
    view = loaded();
    if (size() > 0) view.bytes_.remove_prefix(index * strides_[axis] * type_.element_bytes());
  }
  view.shape_.erase(view.shape_.begin() + axis);
  view.strides_.erase(view.strides_.begin() + axis);
  return view;
}

StoredArray StoredArray::part(int index) const {
  StoredArray view = loaded();
  view.type_.complex = false;
  if (size() > 0) view.bytes_.remove_prefix(index * type_.bytes);
  for (std::int64_t& stride : view.strides_) stride = static_cast<std::int64_t>(2ULL * stride);
  return view;
}

double StoredArray::operator[](std::size_t position) const {
  std::size_t element = 0;
  for (std::size_t axis = shape_.size(); axis-- > 0; position /= shape_[axis]) {
    element += position % shape_[axis] * strides_[axis];
  }
  return number_at(bytes(), type_.complex ? 2 * element : element, type_);
}

std::string_view StoredArray::dense_bytes() const {
  const bool dense = type_.kind == NumberType::kUnsigned && type_.bytes == 1 &&
                     strides_ == dense_strides(shape_, false);
  return dense ? bytes().substr(0, size()) : std::string_view();
}

Array<float> StoredArray::values_or_nan() const {
  if (type_.complex)
    throw InputError("{}: holds complex numbers, where real numbers are needed", origin_);
  const std::string_view stored = bytes();
  Array<float> numbers(shape_);
  if (strides_ == dense_strides(shape_, false)) {
    convert_numbers(stored, type_, {numbers.data(), numbers.size()});
  } else {
    for (std::size_t i = 0; i < numbers.size(); ++i) numbers[i] = static_cast<float>((*this)[i]);
  }
  const float* huge = std::ranges::find_if(numbers, [](float value) { return std::isinf(value); });
  if (huge == numbers.end()) return numbers;
  throw InputError("{}: the value at {} is infinite or too large", origin_,
                   index_text(huge - numbers.begin(), shape_));
}

Array<float> StoredArray::values() const {
  Array<float> numbers = values_or_nan();
  const float* gap = std::ranges::find_if(numbers, [](float value) { return std::isnan(value); });
  if (gap == numbers.end()) return numbers;
  throw InputError("{}: the value at {} is NaN or missing", origin_,
                   index_text(gap - numbers.begin(), shape_));
}

std::string shape_text(const Shape& shape) {
  return shape.empty() ? "one number" : fmt::format("{}", fmt::join(shape, "×"));
}

}  // namespace metarig::io
