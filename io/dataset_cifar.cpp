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

void list_records(const Member& member, CifarKind kind, std::vector<std::int32_t>& labels,
                  std::vector<std::string_view>& images) {
  const std::string_view bytes = member.bytes;
  if (bytes.empty() || bytes.size() % kind.record_bytes() != 0) {
    throw InputError("{}: is truncated, or not CIFAR-{}: {} bytes are not whole records of {}",
                     member.origin, kind.classes, bytes.size(), kind.record_bytes());
  }
  for (std::size_t at = 0; at < bytes.size(); at += kind.record_bytes()) {
    labels.push_back(static_cast<std::uint8_t>(bytes[at + kind.label_bytes - 1]));
    images.push_back(bytes.substr(at + kind.label_bytes, kCifarImageBytes));
    if (labels.back() < kind.classes) continue;
    throw InputError("{}: record {} has label {}, but CIFAR-{} ends at {}", member.origin,
                     at / kind.record_bytes(), labels.back(), kind.classes, kind.classes - 1);
  }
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

ImageSource cifar_source(const Bundle& members, const DatasetOptions& options) {
  require_one_whole_set(members, options.path.string());
  const CifarKind kind = cifar_kind(members.begin()->first);
  ImageSource source{.class_count = kind.classes};
  std::vector<std::string_view> images;
  for (const auto& [key, member] : members) list_records(member, kind, source.labels, images);
  if (images.size() != 50'000 && images.size() != 10'000) {
    spdlog::warn("{}: {} images, where CIFAR has 50,000 for training and 10,000 for test",
                 members.begin()->second.origin, images.size());
  }
  source.render = [images = std::move(images), &options](int index, std::span<std::uint8_t> out) {
    place_planes(images[index], 3, kCifarSide, kCifarSide, options, out);
  };
  return source;
}

}  // namespace metarig::io
