#include <spdlog/spdlog.h>

#include <cmath>

#include "io/arrays/pickle.h"
#include "io/data/dataset_formats.h"
#include "io/error.h"

namespace metarig::io {
namespace {

constexpr int kCifarSide = 32;
constexpr std::size_t kCifarImageBytes = 3 * kCifarSide * kCifarSide;

// CIFAR-100 puts a coarse label before the fine one.
struct CifarKind {
  int classes;
  std::size_t label_bytes;

  std::size_t record_bytes() const { return label_bytes + kCifarImageBytes; }
};

CifarKind cifar_kind(const std::string& key) {
  return key.find("batch") == std::string::npos ? CifarKind{100, 2} : CifarKind{10, 1};
}

std::int32_t checked_label(std::int64_t label, std::size_t record, const Member& member,
                           CifarKind kind) {
  if (label >= 0 && label < kind.classes) return static_cast<std::int32_t>(label);
  throw InputError("{}: record {} has label {}, but CIFAR-{} ends at {}", member.origin, record,
                   label, kind.classes, kind.classes - 1);
}

void list_records(const Member& member, CifarKind kind, std::vector<std::int32_t>& labels,
                  std::vector<std::string_view>& images) {
  const std::string_view bytes = member.bytes;
  if (bytes.empty() || bytes.size() % kind.record_bytes() != 0) {
    throw InputError("{}: is truncated, or not CIFAR-{}: {} bytes are not whole records of {}",
                     member.origin, kind.classes, bytes.size(), kind.record_bytes());
  }
  for (std::size_t at = 0; at < bytes.size(); at += kind.record_bytes()) {
    const auto label = static_cast<std::uint8_t>(bytes[at + kind.label_bytes - 1]);
    labels.push_back(checked_label(label, at / kind.record_bytes(), member, kind));
    images.push_back(bytes.substr(at + kind.label_bytes, kCifarImageBytes));
  }
}

bool is_pickled(const std::string& key) { return !key.ends_with(".bin"); }

// The Python version: a dictionary with an array of n × 3072 bytes, and a list of labels.
void list_pickled_records(const Member& member, const Pickle& pickle, CifarKind kind,
                          std::vector<std::int32_t>& labels,
                          std::vector<std::string_view>& images) {
  const auto data = pickle.numpy_array(pickle.value().at("data"), "data");
  const PythonValue& listed = pickle.value().at(kind.classes == 100 ? "fine_labels" : "labels");
  std::vector<std::int64_t> numbers = listed.integers().value_or(std::vector<std::int64_t>());
  if (const auto array = pickle.numpy_array(listed, "labels")) {
    for (const float label : array->values()) numbers.push_back(std::llround(label));
  }
  const std::string_view bytes = data ? data->dense_bytes() : "";
  if (numbers.empty() || bytes.size() != numbers.size() * kCifarImageBytes ||
      data->shape().back() == 3) {
    throw InputError(
        "{}: is not CIFAR-{}, whose `data` has a row of {} bytes for each of its labels",
        member.origin, kind.classes, kCifarImageBytes);
  }
  for (std::size_t record = 0; record < numbers.size(); ++record) {
    labels.push_back(checked_label(numbers[record], record, member, kind));
    images.push_back(bytes.substr(record * kCifarImageBytes, kCifarImageBytes));
  }
}

void require_one_whole_set(const Bundle& members, const std::string& origin) {
  if (cifar_kind(members.begin()->first).classes != cifar_kind(members.rbegin()->first).classes) {
    throw InputError("{}: holds both CIFAR-10 and CIFAR-100; give each its own folder", origin);
  }
  if (!members.begin()->first.starts_with("data_batch")) return;
  for (int batch = 1; batch <= 5; ++batch) {
    const std::string name =
        fmt::format("data_batch_{}{}", batch, is_pickled(members.begin()->first) ? "" : ".bin");
    if (!members.contains(name)) throw InputError("{}: {} is missing", origin, name);
  }
}

}  // namespace

bool is_cifar_member(const std::string& key, Split split) {
  const std::string_view stem =
      std::string_view(key).substr(0, key.size() - (is_pickled(key) ? 0 : 4));
  if (split == Split::kTest) return stem == "test" || stem == "test_batch";
  return stem == "train" ||
         (stem.starts_with("data_batch_") && stem.find('.') == std::string::npos);
}

ImageSource cifar_source(const Bundle& members, const DatasetOptions& options) {
  require_one_whole_set(members, options.path.string());
  const CifarKind kind = cifar_kind(members.begin()->first);
  ImageSource source{.class_count = kind.classes};
  std::vector<std::string_view> images;
  std::vector<std::shared_ptr<Pickle>> pickles;
  for (const auto& [key, member] : members) {
    if (is_pickled(key)) {
      pickles.push_back(std::make_shared<Pickle>(member.bytes, member.origin));
      list_pickled_records(member, *pickles.back(), kind, source.labels, images);
    } else {
      list_records(member, kind, source.labels, images);
    }
  }
  if (images.size() != 50'000 && images.size() != 10'000) {
    spdlog::warn("{}: {} images, where CIFAR has 50,000 for training and 10,000 for test",
                 members.begin()->second.origin, images.size());
  }
  source.render = [images = std::move(images), pickles, &options](int index,
                                                                  std::span<std::uint8_t> out) {
    place_planes(images[index], 3, kCifarSide, kCifarSide, options, out);
  };
  return source;
}

}  // namespace metarig::io
