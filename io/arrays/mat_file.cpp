#include <matio.h>
#include <zlib.h>

#include <limits>
#include <mutex>

#include "io/arrays/array_formats.h"
#include "io/error.h"
#include "io/storage/byte_order.h"

namespace metarig::io {
namespace {

using MatVariable = std::shared_ptr<matvar_t>;

// libmatio tells of damage only through its log, and goes on.
thread_local std::string mat_complaint;

// The message is const in later versions of libmatio.
template <typename Character>
void note_mat_complaint(int level, Character* message) {
  if (level <= MATIO_LOG_LEVEL_CRITICAL && mat_complaint.empty()) mat_complaint = message;
}

bool inflates_whole(std::string_view deflated) {
  z_stream stream{.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(deflated.data())),
                  .avail_in = static_cast<uInt>(deflated.size())};
  std::vector<Bytef> block(1 << 16);
  int status = inflateInit(&stream);
  while (status == Z_OK && stream.total_out <= kMaxArrayFileBytes) {
    stream.next_out = block.data();
    stream.avail_out = block.size();
    status = inflate(&stream, Z_NO_FLUSH);
  }
  inflateEnd(&stream);
  return status == Z_OK || status == Z_STREAM_END;
}

// After its header, a file of version 5 is a chain of variables, each led by its type and length.
// libmatio takes a missing end for zeros, and verifies no checksum.
bool is_whole_mat5(std::string_view bytes) {
  constexpr std::size_t kHeaderBytes = 128;
  if (bytes.size() < kHeaderBytes) return false;
  const std::endian order = bytes.substr(126, 2) == "IM" ? std::endian::little : std::endian::big;
  for (bytes.remove_prefix(kHeaderBytes); bytes.size() >= 8;) {
    const std::size_t length = unsigned_at(bytes, 4, 4, order);
    const bool deflated = unsigned_at(bytes, 0, 4, order) == MAT_T_COMPRESSED;
    if (length > bytes.size() - 8 || (deflated && !inflates_whole(bytes.substr(8, length))))
      return false;
    bytes.remove_prefix(8 + length);
  }
  return true;
}

std::optional<NumberType> mat_number_type(const matvar_t& variable) {
  if (variable.data == nullptr) return std::nullopt;
  static const std::map<matio_classes, const char*> kCodes = {
      {MAT_C_DOUBLE, "f8"}, {MAT_C_SINGLE, "f4"}, {MAT_C_INT8, "i1"},  {MAT_C_UINT8, "u1"},
      {MAT_C_INT16, "i2"},  {MAT_C_UINT16, "u2"}, {MAT_C_INT32, "i4"}, {MAT_C_UINT32, "u4"},
      {MAT_C_INT64, "i8"},  {MAT_C_UINT64, "u8"}};
  const auto code = kCodes.find(variable.class_type);
  if (code == kCodes.end()) return std::nullopt;
  auto type = numpy_type(code->second);
  type->big_endian = std::endian::native == std::endian::big;
  return type;
}

class MatCollector {
 public:
  explicit MatCollector(std::string origin) : origin_(std::move(origin)) {}

  void add(const matvar_t* variable, const std::string& name, const MatVariable& owner) {
    if (variable == nullptr || variable->data == nullptr) return;
    if (const auto type = mat_number_type(*variable)) {
      Shape shape;
      for (int axis = 0; axis < variable->rank; ++axis) {
        shape.push_back(
            std::min<std::size_t>(variable->dims[axis], std::numeric_limits<int>::max()));
      }
      if (variable->isComplex != 0) return add_complex(*variable, name, *type, shape);
      const std::string_view bytes(static_cast<const char*>(variable->data), variable->nbytes);
      arrays.emplace_back(name, origin_, *type, shape, dense_strides(shape, true), bytes, owner);
    } else if (variable->class_type == MAT_C_CELL || variable->class_type == MAT_C_STRUCT) {
      add_parts(*variable, name, owner);
    }
  }

  std::vector<StoredArray> arrays;

 private:
  // libmatio keeps the real and the imaginary parts apart.
  void add_complex(const matvar_t& variable, const std::string& name, NumberType type,
                   const Shape& shape) {
    const auto& parts = *static_cast<const mat_complex_split_t*>(variable.data);
    if (parts.Re == nullptr || parts.Im == nullptr) return;
    const auto pairs = std::make_shared<std::string>();
    for (std::size_t at = 0; at + type.bytes <= variable.nbytes; at += type.bytes) {
      pairs->append(static_cast<const char*>(parts.Re) + at, type.bytes);
      pairs->append(static_cast<const char*>(parts.Im) + at, type.bytes);
    }
    type.complex = true;
    arrays.emplace_back(name, origin_, type, shape, dense_strides(shape, true), *pairs, pairs);
  }

  void add_parts(const matvar_t& whole, const std::string& name, const MatVariable& owner) {
    const auto* parts = static_cast<const matvar_t* const*>(whole.data);
    const std::size_t count = whole.nbytes / sizeof(matvar_t*);
    const std::size_t fields = Mat_VarGetNumberOfFields(const_cast<matvar_t*>(&whole));
    char* const* field_names = Mat_VarGetStructFieldnames(&whole);
    for (std::size_t i = 0; i < count; ++i) {
      if (whole.class_type == MAT_C_CELL) {
        add(parts[i], fmt::format("{}{{{}}}", name, i + 1), owner);
      } else if (fields > 0 && field_names != nullptr && field_names[i % fields] != nullptr) {
        const std::string element = count > fields ? fmt::format("({})", i / fields + 1) : "";
        add(parts[i], name + element + "." + field_names[i % fields], owner);
      }
    }
  }

  std::string origin_;
};

}  // namespace

std::vector<StoredArray> mat_arrays(const std::filesystem::path& file, std::string_view bytes) {
  static std::once_flag log_is_set;
  std::call_once(log_is_set, [] { Mat_LogInitFunc("metarig", note_mat_complaint); });
  mat_complaint.clear();
  const std::unique_ptr<mat_t, decltype(&Mat_Close)> mat(Mat_Open(file.c_str(), MAT_ACC_RDONLY),
                                                         Mat_Close);
  if (!mat) {
    throw InputError("{}: is not a whole MAT-file; from Octave, write one with save -v7",
                     file.string());
  }
  if (Mat_GetVersion(mat.get()) == MAT_FT_MAT5 && !is_whole_mat5(bytes)) {
    throw InputError("{}: is truncated or damaged", file.string());
  }

  std::uintmax_t total = 0;
  while (matvar_t* described = Mat_VarReadNextInfo(mat.get())) {
    total += std::min<std::uintmax_t>(Mat_VarGetSize(described), kMaxArrayFileBytes + 1);
    Mat_VarFree(described);
    if (total <= kMaxArrayFileBytes) continue;
    throw InputError("{}: unpacks to more than the limit of {} bytes", file.string(),
                     kMaxArrayFileBytes);
  }
  Mat_Rewind(mat.get());
  MatCollector collector(file.string());
  while (matvar_t* read = Mat_VarReadNext(mat.get())) {
    const MatVariable variable(read, Mat_VarFree);
    // MATLAB keeps the workspace of its objects in a variable without a name.
    if (read->name != nullptr && read->name[0] != '\0') collector.add(read, read->name, variable);
  }
  if (!mat_complaint.empty()) {
    throw InputError(
        "{}: is damaged, or holds objects that only MATLAB reads ({}); save the array "
        "by itself",
        file.string(), mat_complaint);
  }
  return std::move(collector.arrays);
}

}  // namespace metarig::io
