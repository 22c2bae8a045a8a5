#include "io/arrays/npy.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <bit>
#include <charconv>

#include "io/arrays/array_formats.h"
#include "io/error.h"
#include "io/storage/byte_order.h"
#include "io/storage/files.h"
#include "io/storage/hash.h"
#include "io/storage/zip.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

constexpr std::string_view kNpyMagic = "\x93NUMPY";
constexpr std::size_t kMaxNpyAxes = 32;

// The Python dictionary at the head of a file.
class NpyHeader {
 public:
  NpyHeader(std::string_view text, const std::string& origin) : text_(text), origin_(origin) {}

  // Without its quotes.
  std::string_view type_code() const {
    const std::string_view quoted = value("descr", ",}");
    return quoted.size() < 2 ? quoted : quoted.substr(1, quoted.size() - 2);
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

template <typename T>
std::string encode_npy_as(const Array<T>& values, const char* type) {
  constexpr std::size_t kPreambleBytes = 10;
  constexpr std::size_t kAlignment = 64;
  std::string header = fmt::format("{{'descr': '{}{}', 'fortran_order': False, 'shape': ({}{}), }}",
                                   std::endian::native == std::endian::big ? '>' : '<', type,
                                   fmt::join(values.shape(), ", "), values.rank() == 1 ? "," : "");
  header.append(kAlignment - 1 - (kPreambleBytes + header.size()) % kAlignment, ' ') += '\n';

  std::string bytes(kNpyMagic);
  bytes += {1, 0, static_cast<char>(header.size() % 256), static_cast<char>(header.size() / 256)};
  bytes += header;
  bytes += bytes_of(std::span(values.data(), values.size()));
  return bytes;
}

}  // namespace

std::optional<StoredArray> npy_array(std::string_view bytes, const std::string& name,
                                     const std::string& origin, std::shared_ptr<const void> owner) {
  constexpr std::size_t kLengthAt = 8;
  if (!bytes.starts_with(kNpyMagic) || bytes.size() < kLengthAt + 4) {
    throw InputError("{}: is not a .npy file, as numpy.save writes", origin);
  }
  const std::size_t length_bytes = bytes[kNpyMagic.size()] == 1 ? 2 : 4;
  const std::size_t length = unsigned_at(bytes, kLengthAt, length_bytes, std::endian::little);
  bytes.remove_prefix(kLengthAt + length_bytes);
  if (length > bytes.size()) throw InputError("{}: is truncated within its header", origin);
  const NpyHeader header(bytes.substr(0, length), origin);
  bytes.remove_prefix(length);

  const auto type = numpy_type(header.type_code());
  if (!type && !name.empty()) return std::nullopt;
  if (!type) {
    throw InputError("{}: holds values of type '{:.40}', where real numbers are needed", origin,
                     decode_text(header.type_code()));
  }
  const Shape shape = header.shape();
  const Strides strides = dense_strides(shape, header.fortran_order());
  auto needed = static_cast<double>(type->element_bytes());
  for (const int extent : shape) needed *= extent;
  if (needed != static_cast<double>(bytes.size())) {
    throw InputError("{}: is truncated or damaged: the shape ({}) needs {} bytes, and it has {}",
                     origin, fmt::join(shape, ", "), needed, bytes.size());
  }
  return StoredArray(name, origin, *type, shape, strides, bytes, std::move(owner));
}

Array<float> parse_npy(std::string_view bytes, const std::string& origin) {
  if (is_zip(bytes)) {
    throw InputError("{}: is an archive, as from numpy.savez; save one array with numpy.save",
                     origin);
  }
  return npy_array(bytes, "", origin, nullptr)->values();
}

Array<float> read_npy(const std::filesystem::path& file) {
  return parse_npy(read_file(file, kMaxNpyBytes), file.string());
}

std::string encode_npy(const Array<float>& values) { return encode_npy_as(values, "f4"); }

void write_npy(const std::filesystem::path& file, const Array<float>& values) {
  write_atomically(file, encode_npy(values));
}

void write_npy_frame(const std::filesystem::path& file, const Array<std::uint16_t>& pixels) {
  write_atomically(file, encode_npy_as(pixels, "u2"));
}

}  // namespace metarig::io
