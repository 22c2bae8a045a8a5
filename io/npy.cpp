#include "io/npy.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <limits>

#include "io/byte_order.h"
#include "io/error.h"
#include "io/files.h"
#include "io/hash.h"
#include "io/text.h"

namespace metarig::io {
namespace {

constexpr std::string_view kNpyMagic = "\x93NUMPY";
constexpr std::size_t kMaxNpyAxes = 32;

double from_half(std::uint64_t bits) {
  const int exponent = static_cast<int>(bits >> 10 & 31);
  if (exponent == 31) return std::numeric_limits<double>::quiet_NaN();
  const auto digits = static_cast<double>((bits & 1023) + (exponent > 0 ? 1024 : 0));
  return std::ldexp((bits >> 15) != 0 ? -digits : digits, std::max(exponent, 1) - 25);
}

struct NpyType {
  bool big_endian = false;
  char kind = 0;
  std::size_t bytes = 0;

  double decode(std::string_view item) const {
    const std::uint64_t bits =
        unsigned_at(item, 0, item.size(), big_endian ? std::endian::big : std::endian::little);
    const std::size_t unused = 64 - 8 * bytes;
    if (kind == 'u') return static_cast<double>(bits);
    if (kind == 'i')
      return static_cast<double>(static_cast<std::int64_t>(bits << unused) >> unused);
    if (bytes == 2) return from_half(bits);
    if (bytes == 4) return std::bit_cast<float>(static_cast<std::uint32_t>(bits));
    return std::bit_cast<double>(bits);
  }
};

// The Python dictionary at the head of a file.
class NpyHeader {
 public:
  NpyHeader(std::string_view text, const std::string& origin) : text_(text), origin_(origin) {}

  NpyType type() const {
    const std::string_view code = value("descr", ",}");
    const bool well_formed = code.size() == 5 && std::string_view("<>|=").find(code[1]) < 4 &&
                             std::string_view("fiu").find(code[2]) < 3 &&
                             std::string_view("1248").find(code[3]) < 4 &&
                             code.substr(2, 2) != "f1";
    if (!well_formed) {
      throw InputError("{}: holds values of type {:.40}, where real numbers are needed", origin_,
                       decode_text(code));
    }
    return {code[1] == '>', code[2], static_cast<std::size_t>(code[3] - '0')};
  }

  bool fortran_order() const {
    const std::string_view flag = value("fortran_order", ",}");
    if (flag != "True" && flag != "False") damaged();
    return flag == "True";
  }

  Shape shape() const {
    std::string_view list = value("shape", ")");
    if (!list.starts_with('(')) damaged();
    Shape shape;
    for (list = trim(list.substr(1)); !list.empty();) {
      const auto parsed =
          std::from_chars(list.data(), list.data() + list.size(), shape.emplace_back());
      if (parsed.ec != std::errc() || shape.back() < 0) damaged();
      if (shape.size() > kMaxNpyAxes) {
        throw InputError("{}: has more than the limit of {} axes", origin_, kMaxNpyAxes);
      }
      const std::size_t comma = list.find(',');
      list = comma == std::string_view::npos ? "" : trim(list.substr(comma + 1));
    }
    return shape;
  }

 private:
  std::string_view value(std::string_view key, std::string_view ends) const {
    const std::size_t colon = text_.find(':', text_.find(key));
    const std::size_t end = text_.find_first_of(ends, colon);
    if (end == std::string_view::npos) damaged();
    return trim(text_.substr(colon + 1, end - colon - 1));
  }

  [[noreturn]] void damaged() const { throw InputError("{}: its .npy header is damaged", origin_); }

  std::string_view text_;
  const std::string& origin_;
};

std::size_t fortran_position(std::size_t row_major, const Shape& shape) {
  std::size_t position = 0;
  for (std::size_t axis = shape.size(); axis-- > 0; row_major /= shape[axis]) {
    position = position * shape[axis] + row_major % shape[axis];
  }
  return position;
}

}  // namespace

Array<float> parse_npy(std::string_view bytes, const std::string& origin) {
  constexpr std::size_t kLengthAt = 8;
  if (bytes.starts_with("PK\3\4")) {
    throw InputError("{}: is an archive, as from numpy.savez; save one array with numpy.save",
                     origin);
  }
  if (!bytes.starts_with(kNpyMagic) || bytes.size() < kLengthAt + 4) {
    throw InputError("{}: is not a .npy file, as numpy.save writes", origin);
  }
  const std::size_t length_bytes = bytes[kNpyMagic.size()] == 1 ? 2 : 4;
  const std::size_t length = unsigned_at(bytes, kLengthAt, length_bytes, std::endian::little);
  bytes.remove_prefix(kLengthAt + length_bytes);
  if (length > bytes.size()) throw InputError("{}: is truncated within its header", origin);
  const NpyHeader header(bytes.substr(0, length), origin);
  bytes.remove_prefix(length);

  const NpyType type = header.type();
  const Shape shape = header.shape();
  const bool fortran_order = header.fortran_order();
  auto needed = static_cast<double>(type.bytes);
  for (const int extent : shape) needed *= extent;
  if (needed != static_cast<double>(bytes.size())) {
    throw InputError("{}: is truncated or damaged: the shape ({}) needs {} bytes, and it has {}",
                     origin, fmt::join(shape, ", "), needed, bytes.size());
  }
  Array<float> values(shape);
  for (std::size_t i = 0; i < values.size(); ++i) {
    const std::size_t position = fortran_order ? fortran_position(i, shape) : i;
    const double value = type.decode(bytes.substr(position * type.bytes, type.bytes));
    if (!(std::abs(value) <= std::numeric_limits<float>::max())) {
      throw InputError("{}: value {} is NaN, infinite or too large", origin, i);
    }
    values[i] = static_cast<float>(value);
  }
  return values;
}

Array<float> read_npy(const std::filesystem::path& file) {
  return parse_npy(read_file(file, kMaxNpyBytes), file.string());
}

void write_npy(const std::filesystem::path& file, const Array<float>& values) {
  constexpr std::size_t kPreambleBytes = 10;
  constexpr std::size_t kAlignment = 64;
  std::string header = fmt::format("{{'descr': '{}f4', 'fortran_order': False, 'shape': ({}{}), }}",
                                   std::endian::native == std::endian::big ? '>' : '<',
                                   fmt::join(values.shape(), ", "), values.rank() == 1 ? "," : "");
  header.append(kAlignment - 1 - (kPreambleBytes + header.size()) % kAlignment, ' ') += '\n';

  AtomicFile output(file);
  output.append(kNpyMagic);
  output.append(std::string{1, 0, static_cast<char>(header.size() % 256),
                            static_cast<char>(header.size() / 256)});
  output.append(header);
  output.append(bytes_of(std::span(values.data(), values.size())));
  output.commit();
}

}  // namespace metarig::io
