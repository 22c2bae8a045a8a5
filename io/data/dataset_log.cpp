#include "io/data/dataset_log.h"

#include <spdlog/spdlog.h>

#include <algorithm>

namespace metarig::io {
namespace {

// 12-bit values in a 16-bit file end at 16.
constexpr int kDarkLevel = 20;
constexpr int kBrightLevel = 255 - kDarkLevel;

std::string list_classes(const ImageSource& source) {
  constexpr int kMostListed = 20;
  std::vector<int> counts(source.class_count);
  for (const int label : source.labels) ++counts[label];
  std::string list;
  for (int label = 0; label < std::min(source.class_count, kMostListed); ++label) {
    list +=
        fmt::format("{}{} ({})", label == 0 ? "" : ", ",
                    source.class_names.empty() ? std::to_string(label) : source.class_names[label],
                    counts[label]);
  }
  if (source.class_count <= kMostListed) return list;
  const auto [fewest, most] = std::ranges::minmax(std::span(counts).subspan(kMostListed));
  return fmt::format("{} and {} more ({} to {} each)", list, source.class_count - kMostListed,
                     fewest, most);
}

}  // namespace

void log_contents(const ImageSource& source, const DatasetOptions& options, Split split) {
  for (const std::string& sentence : source.passed_over) spdlog::warn("{}", sentence);
  if (split == Split::kAll && source.class_count > 0) {
    spdlog::info(
        "no split is chosen, so all images are taken; `finetune` and `evaluate` need --split");
  }
  const bool limited = options.limit && *options.limit < std::ssize(source.labels);
  const char* training_or_test = split == Split::kTrain ? "training " : "test ";
  const std::string images =
      source.class_count == 0
          ? "images with no classes"
          : fmt::format("{}images in {} classes: {}", split == Split::kAll ? "" : training_or_test,
                        source.class_count, list_classes(source));
  spdlog::info("{}: {} {}{}", source.origin.empty() ? options.path.string() : source.origin,
               source.labels.size(), images,
               limited ? fmt::format("; the first {} are used", *options.limit) : "");
}

void BrightnessSurvey::add(std::span<const std::uint8_t> values) {
  count_ += values.size();
  dark_ += std::ranges::count_if(values, [](int value) { return value <= kDarkLevel; });
  bright_ += std::ranges::count_if(values, [](int value) { return value >= kBrightLevel; });
}

void BrightnessSurvey::question(const std::string& origin) const {
  constexpr double kNearlyAll = 0.995;
  if (dark_ > kNearlyAll * count_) {
    spdlog::warn(
        "{}: the images are nearly black: {:.1f} % of their values are {} of 255 or less. If they "
        "hold 10 or 12 bits in 16-bit files, scale them to the whole range",
        origin, 100.0 * dark_ / count_, kDarkLevel);
  } else if (bright_ > kNearlyAll * count_) {
    spdlog::warn("{}: the images are nearly white: {:.1f} % of their values are {} of 255 or more",
                 origin, 100.0 * bright_ / count_, kBrightLevel);
  }
}

}  // namespace metarig::io
