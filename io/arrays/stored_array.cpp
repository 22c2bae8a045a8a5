#include "io/arrays/stored_array.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "io/error.h"
#include "io/storage/byte_order.h"

namespace metarig::io {
namespace {

double from_half(std::uint64_t bits) {
  const int exponent = static_cast<int>(bits >> 10 & 31);
  if (exponent == 31) return std::numeric_limits<double>::quiet_NaN();
  const auto digits = static_cast<double>((bits & 1023) + (exponent > 0 ? 1024 : 0));
  return std::ldexp((bits >> 15) != 0 ? -digits : digits, std::max(exponent, 1) - 25);
}

double number_of(std::uint64_t bits, NumberType type) {
  const std::size_t unused = 64 - 8 * type.bytes;
  switch (type.kind) {
    case NumberType::kUnsigned:
      return static_cast<double>(bits);
    case NumberType::kSigned:
      return static_cast<double>(static_cast<std::int64_t>(bits << unused) >> unused);
    case NumberType::kBrainFloat:
      return std::bit_cast<float>(static_cast<std::uint32_t>(bits << 16));
    case NumberType::kFloat:
      break;
  }
  if (type.bytes == 2) return from_half(bits);
  if (type.bytes == 4) return std::bit_cast<float>(static_cast<std::uint32_t>(bits));
  return std::bit_cast<double>(bits);
}

}  // namespace

std::optional<NumberType> numpy_type(std::string_view code) {
  const bool big_endian = code.starts_with('>');
  if (code.find_first_of("<>|=") == 0) code.remove_prefix(1);
  if (code == "b1") return NumberType{};
  if (code.size() != 2 || code == "f1") return std::nullopt;
  const std::size_t kind = std::string_view("uif").find(code[0]);
  if (kind > 2 || std::string_view("1248").find(code[1]) > 3) return std::nullopt;
  return NumberType{static_cast<NumberType::Kind>(kind), static_cast<std::size_t>(code[1] - '0'),
                    big_endian};
}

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
  const std::endian order = type_.big_endian ? std::endian::big : std::endian::little;
  return number_of(unsigned_at(bytes_, element * type_.bytes, type_.bytes, order), type_);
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
