#include <nlohmann/json.hpp>
#include <utility>

#include "io/arrays/array_formats.h"
#include "io/error.h"
#include "io/json.h"
#include "io/storage/byte_order.h"

// The length of a header, the header as JSON, and then the values.
namespace metarig::io {
namespace {

constexpr std::size_t kHeaderLengthBytes = 8;
constexpr std::uint64_t kMaxSafetensorsHeader = 16 << 20;

std::uint64_t header_length(std::string_view bytes) {
  return unsigned_at(bytes, 0, kHeaderLengthBytes, std::endian::little);
}

std::optional<NumberType> safetensors_type(const std::string& name) {
  static const std::map<std::string, const char*> kCodes = {
      {"F64", "f8"}, {"F32", "f4"}, {"F16", "f2"}, {"C64", "c8"}, {"I64", "i8"},
      {"I32", "i4"}, {"I16", "i2"}, {"I8", "i1"},  {"U64", "u8"}, {"U32", "u4"},
      {"U16", "u2"}, {"U8", "u1"},  {"BOOL", "b1"}};
  if (name == "BF16") return NumberType{NumberType::kBrainFloat, 2};
  const auto code = kCodes.find(name);
  return code == kCodes.end() ? std::nullopt : numpy_type(code->second);
}

}  // namespace

bool is_safetensors(std::string_view bytes) {
  return bytes.size() > kHeaderLengthBytes && bytes[kHeaderLengthBytes] == '{' &&
         header_length(bytes) <= kMaxSafetensorsHeader;
}

std::vector<StoredArray> safetensors_arrays(const FileBytes& file, const std::string& origin) try {
  const auto require = [&](bool sound) {
    if (!sound) throw InputError("{}: is truncated or damaged", origin);
  };
  std::string_view values = file.bytes.substr(kHeaderLengthBytes);
  require(header_length(file.bytes) <= values.size());
  const Json header =
      Json::parse(values.substr(0, header_length(file.bytes)), [&](int depth, auto, auto&) {
        require(depth <= 4);
        return true;
      });
  values.remove_prefix(header_length(file.bytes));

  std::vector<StoredArray> arrays;
  for (const auto& [name, tensor] : header.items()) {
    if (name == "__metadata__") continue;
    const auto type = safetensors_type(tensor.at("dtype").get<std::string>());
    const auto whole = [&](const Json& number) {
      require(number.is_number_unsigned());
      return number.get<std::uint64_t>();
    };
    const std::uint64_t begin = whole(tensor.at("data_offsets").at(0));
    const std::uint64_t end = whole(tensor.at("data_offsets").at(1));
    require(begin <= end && end <= values.size());
    if (!type) continue;
    Shape shape;
    auto needed = static_cast<double>(type->element_bytes());
    for (const Json& extent : tensor.at("shape")) {
      require(std::in_range<int>(whole(extent)));
      needed *= shape.emplace_back(static_cast<int>(whole(extent)));
    }
    require(needed == static_cast<double>(end - begin));
    arrays.emplace_back(name, origin, *type, shape, dense_strides(shape, false),
                        values.substr(begin, end - begin), file.owner);
  }
  return arrays;
} catch (const Json::exception&) {
  throw InputError("{}: its safetensors header is damaged", origin);
}

}  // namespace metarig::io
