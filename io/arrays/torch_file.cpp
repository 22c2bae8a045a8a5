#include <algorithm>
#include <functional>
#include <set>

#include "io/arrays/array_formats.h"
#include "io/arrays/pickle.h"
#include "io/error.h"
#include "io/storage/byte_order.h"

namespace metarig::io {
namespace {

// A tensor refers to its storage as ("storage", its class, its key, its device, its length).
std::optional<NumberType> storage_type(const PythonValue& reference) {
  static const std::map<std::string_view, const char*> kCodes = {
      {"DoubleStorage", "f8"},       {"FloatStorage", "f4"},         {"HalfStorage", "f2"},
      {"LongStorage", "i8"},         {"IntStorage", "i4"},           {"ShortStorage", "i2"},
      {"CharStorage", "i1"},         {"ByteStorage", "u1"},          {"BoolStorage", "b1"},
      {"ComplexFloatStorage", "c8"}, {"ComplexDoubleStorage", "c16"}};
  if (reference[1].text == "BFloat16Storage") return NumberType{NumberType::kBrainFloat, 2};
  const auto code = kCodes.find(reference[1].text);
  return code == kCodes.end() ? std::nullopt : numpy_type(code->second);
}

struct NamedTensor {
  std::string name;
  const PythonValue* call;  // _rebuild_tensor(storage, offset, shape, strides, …)
};

// Finds the tensors in dictionaries, lists and modules, in the order in which they were saved.
class TensorFinder {
 public:
  explicit TensorFinder(const PythonValue& root) { visit(root, "", 0); }

  std::vector<NamedTensor> tensors;

 private:
  static std::string joined(const std::string& outer, const PythonValue& key) {
    constexpr std::size_t kMaxKeyBytes = 200;
    // A whole module keeps its parts in these, which a state_dict's names leave out.
    if (key.text == "_modules" || key.text == "_parameters" || key.text == "_buffers") return outer;
    const std::string inner = key.kind == PythonValue::kInteger
                                  ? std::to_string(key.integer)
                                  : std::string(key.text.substr(0, kMaxKeyBytes));
    return outer.empty() ? inner : outer + "." + inner;
  }

  void visit(const PythonValue& value, const std::string& name, int depth) {
    constexpr int kMaxDepth = 100;
    if (depth > kMaxDepth || !seen_.insert(&value).second) return;
    if (value.is_call_of("_rebuild_tensor_v2") || value.is_call_of("_rebuild_tensor")) {
      tensors.push_back({name, &value});
      return;
    }
    for (std::size_t i = 0; i + 1 < value.entries.size(); i += 2) {
      visit(*value.entries[i + 1], joined(name, *value.entries[i]), depth + 1);
    }
    if (value.is_call_of("OrderedDict")) {  // Python 2 passes it a list of pairs
      for (const PythonValue* pair : value[0].items) {
        visit((*pair)[1], joined(name, (*pair)[0]), depth + 1);
      }
    }
    for (int i = 0; i < std::ssize(value.items); ++i) {
      const bool listed = value.kind == PythonValue::kSequence;
      visit(value[i], listed ? joined(name, {PythonValue::kInteger, i}) : name, depth + 1);
    }
    if (value.state != nullptr) visit(*value.state, name, depth + 1);
  }

  std::set<const PythonValue*> seen_;
};

using Storages = std::map<std::string_view, std::string_view>;

std::vector<StoredArray> tensor_arrays(const std::vector<NamedTensor>& tensors,
                                       const Storages& storages, const std::string& origin,
                                       const std::shared_ptr<const void>& owner) {
  std::vector<StoredArray> arrays;
  for (const auto& [name, call] : tensors) {
    const PythonValue& tensor = *call;
    const auto type = storage_type(tensor[0]);
    if (!type) continue;
    const auto storage = storages.find(tensor[0][2].text);
    const auto offset = static_cast<std::uint64_t>(tensor[1].integer);
    const auto shape = tensor[2].shape();
    const auto strides = tensor[3].integers();
    if (storage == storages.end() || offset > storage->second.size() / type->element_bytes() ||
        !shape || !strides) {
      throw InputError("{}: is damaged: the values of a tensor are missing", origin);
    }
    arrays.emplace_back(name, origin, *type, *shape, *strides,
                        storage->second.substr(offset * type->element_bytes()), owner);
  }
  return arrays;
}

}  // namespace

std::vector<StoredArray> torch_arrays(const SharedZip& zip, const std::string& origin) {
  const auto index = std::ranges::find_if(
      *zip, [](const auto& file) { return file.first.ends_with("/data.pkl"); });
  const std::string folder = index->first.substr(0, index->first.rfind('.')) + "/";
  Storages storages;
  for (const auto& [name, content] : *zip) {
    if (name.starts_with(folder)) storages[std::string_view(name).substr(folder.size())] = content;
  }
  const Pickle pickle(index->second, origin);
  return tensor_arrays(TensorFinder(pickle.value()).tensors, storages, origin, zip);
}

bool is_legacy_torch_file(std::string_view bytes) {
  constexpr std::string_view kPickledMagic = "\x8a\x0a\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19";
  return bytes.starts_with('\x80') && bytes.substr(0, 32).find(kPickledMagic) < 32;
}

// Five pickles: a magic number, a version, the machine, the object, and the keys of the storages.
// Then each storage follows, led by its number of elements.
std::vector<StoredArray> legacy_torch_arrays(const FileBytes& file, const std::string& origin) {
  std::string_view rest = file.bytes;
  for (int skipped = 0; skipped < 3; ++skipped) rest = Pickle(rest, origin).rest();
  const Pickle object(rest, origin);
  const Pickle keys(object.rest(), origin);
  const std::vector<NamedTensor> tensors = TensorFinder(object.value()).tensors;
  std::map<std::string_view, std::optional<NumberType>> types;
  for (const auto& [name, call] : tensors) types[(*call)[0][2].text] = storage_type((*call)[0]);

  Storages storages;
  rest = keys.rest();
  for (const PythonValue* key : keys.value().items) {
    const auto type = types[key->text];
    const std::uint64_t count = unsigned_at(rest, 0, 8, std::endian::little);
    if (!type || rest.size() < 8 || count > (rest.size() - 8) / type->element_bytes()) {
      throw InputError("{}: is truncated, or holds tensors that are not of numbers", origin);
    }
    storages[key->text] = rest.substr(8, count * type->element_bytes());
    rest.remove_prefix(8 + count * type->element_bytes());
  }
  return tensor_arrays(tensors, storages, origin, file.owner);
}

}  // namespace metarig::io
