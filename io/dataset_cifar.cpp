#include <spdlog/spdlog.h>

#include "io/dataset_formats.h"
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

std::size_t count_records(const Member& member, CifarKind kind) {
  const std::size_t size = member.bytes.size();
  if (size == 0 || size % kind.record_bytes() != 0) {
    throw InputError("{}: is truncated, or not CIFAR-{}: {} bytes are not whole records of {}",
                     member.origin, kind.classes, size, kind.record_bytes());
  }
  for (std::size_t at = 0; at < size; at += kind.record_bytes()) {
    const int label = static_cast<std::uint8_t>(member.bytes[at + kind.label_bytes - 1]);
    if (label < kind.classes) continue;
    throw InputError("{}: record {} has label {}, but CIFAR-{} ends at {}", member.origin,
                     at / kind.record_bytes(), label, kind.classes, kind.classes - 1);
  }
  return size / kind.record_bytes();
}

void require_one_whole_set(const Bundle& members, const std::string& origin) {
  if (cifar_kind(members.begin()->first).classes != cifar_kind(members.rbegin()->first).classes) {
    throw InputError("{}: holds both CIFAR-10 and CIFAR-100; give each its own folder", origin);
  }
  if (!members.begin()->first.starts_with("data_batch")) return;
  for (int batch = 1; batch <= 5; ++batch) {
    const std::string name = fmt::format("data_batch_{}.bin", batch);
    if (!members.contains(name)) throw InputError("{}: {} is missing", origin, name);
  }
}

}  // namespace

bool is_cifar_member(const std::string& key, Split split) {
  if (split == Split::kTest) return key == "test.bin" || key == "test_batch.bin";
  return key == "train.bin" || (key.starts_with("data_batch_") && key.ends_with(".bin"));
}

Dataset decode_cifar(const Bundle& members, const DatasetOptions& options) {
  require_one_whole_set(members, options.path.string());
  const CifarKind kind = cifar_kind(members.begin()->first);
  std::size_t available = 0;
  for (const auto& [key, member] : members) available += count_records(member, kind);
  if (available != 50'000 && available != 10'000) {
    spdlog::warn("{}: {} images, where CIFAR has 50,000 for training and 10,000 for test",
                 members.begin()->second.origin, available);
  }

  Dataset dataset = allocate_dataset(options, available, kind.classes);
  int index = 0;
  for (const auto& [key, member] : members) {
    for (std::string_view rest = member.bytes; !rest.empty() && index < dataset.size(); ++index) {
      dataset.labels[index] = static_cast<std::uint8_t>(rest[kind.label_bytes - 1]);
      place_planes(rest.substr(kind.label_bytes, kCifarImageBytes), 3, kCifarSide, kCifarSide,
                   dataset, index);
      rest.remove_prefix(kind.record_bytes());
    }
  }
  return dataset;
}

}  // namespace metarig::io
