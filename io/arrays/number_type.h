#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string_view>

namespace metarig::io {

struct NumberType {
  enum Kind { kUnsigned, kSigned, kFloat, kBrainFloat };

  Kind kind = kUnsigned;
  std::size_t bytes = 1;
  bool big_endian = false;
  bool complex = false;  // each element is two such numbers

  std::size_t element_bytes() const { return complex ? 2 * bytes : bytes; }
};

// From NumPy's code, such as "<f4", "u1" or, in this machine's byte order, "=i2". Nothing for what
// is not a number or a boolean.
std::optional<NumberType> numpy_type(std::string_view code);

// The number with that index among those that `bytes` holds.
double number_at(std::string_view bytes, std::size_t index, NumberType type);

// The first ones, as many as `values` has room for. What is too large for a float becomes infinite.
void convert_numbers(std::string_view bytes, NumberType type, std::span<float> values);

}  // namespace metarig::io
