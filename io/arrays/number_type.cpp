#include "io/arrays/number_type.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>

#include "io/storage/byte_order.h"

namespace metarig::io {
namespace {

constexpr bool kBigEndianMachine = std::endian::native == std::endian::big;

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

template <typename Number>
void convert_native(std::string_view bytes, std::span<float> values) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    Number number;
    std::memcpy(&number, &bytes[i * sizeof(Number)], sizeof(Number));
    values[i] = static_cast<float>(number);
  }
}

}  // namespace

std::optional<NumberType> numpy_type(std::string_view code) {
  const bool big_endian = code.starts_with('>') || (code.starts_with('=') && kBigEndianMachine);
  if (code.find_first_of("<>|=") == 0) code.remove_prefix(1);
  if (code == "b1") return NumberType{};
  if (code == "c8" || code == "c16") {
    return NumberType{NumberType::kFloat, code == "c8" ? 4U : 8U, big_endian, true};
  }
  if (code.size() != 2 || code == "f1") return std::nullopt;
  const std::size_t kind = std::string_view("uif").find(code[0]);
  if (kind > 2 || std::string_view("1248").find(code[1]) > 3) return std::nullopt;
  return NumberType{static_cast<NumberType::Kind>(kind), static_cast<std::size_t>(code[1] - '0'),
                    big_endian};
}

double number_at(std::string_view bytes, std::size_t index, NumberType type) {
  const std::endian order = type.big_endian ? std::endian::big : std::endian::little;
  return number_of(unsigned_at(bytes, index * type.bytes, type.bytes, order), type);
}

void convert_numbers(std::string_view bytes, NumberType type, std::span<float> values) {
  // Frames come in these types, and by the hundred.
  const auto is = [&](NumberType::Kind kind, std::size_t size) {
    return type.kind == kind && type.bytes == size && type.big_endian == kBigEndianMachine &&
           bytes.size() / size >= values.size();
  };
  if (is(NumberType::kUnsigned, 1)) return convert_native<std::uint8_t>(bytes, values);
  if (is(NumberType::kUnsigned, 2)) return convert_native<std::uint16_t>(bytes, values);
  if (is(NumberType::kFloat, 4)) return convert_native<float>(bytes, values);
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] = static_cast<float>(number_at(bytes, i, type));
  }
}

}  // namespace metarig::io
