#include "io/data/class_names.h"

#include <spdlog/spdlog.h>

#include "io/arrays/pickle.h"
#include "io/storage/hash.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

std::vector<std::string> names_by_line(const Member& list) {
  const std::string text = decode_text(list.bytes);
  std::vector<std::string> names;
  for (std::string_view rest = text; !rest.empty();) {
    if (const std::string_view name = trim(take_line(rest)); !name.empty()) {
      names.emplace_back(name);
    }
  }
  return names;
}

std::vector<std::string> pickled_names(const Member& list) {
  if (!list.bytes.starts_with('\x80')) return {};
  const Pickle pickle(list.bytes, list.origin);
  std::vector<std::string> names;
  for (const char* key : {"fine_label_names", "label_names"}) {
    for (const PythonValue* name : pickle.value().at(key).items) {
      names.push_back(decode_text(name->text));
    }
  }
  return names;
}

}  // namespace

bool is_class_list(const std::string& key) {
  return key == "classes.txt" || key == "fine_label_names.txt" || key == "batches.meta.txt" ||
         key == "batches.meta" || key == "meta";
}

std::vector<std::string> listed_class_names(const Bundle& lists, int class_count) {
  for (const auto& [key, list] : lists) {
    std::vector<std::string> names =
        key.ends_with(".txt") ? names_by_line(list) : pickled_names(list);
    if (std::ssize(names) == class_count) return names;
    spdlog::warn("{}: passed over, as it has {} names for {} classes", list.origin, names.size(),
                 class_count);
  }
  return {};
}

std::vector<std::string> known_class_names(const Member& training_labels) {
  constexpr std::string_view kFashionMnist = "bad3541b69d912435c50bb6ba87bec29";
  if (!sha256(training_labels.bytes).starts_with(kFashionMnist)) return {};
  return {"T-shirt/top", "Trouser", "Pullover", "Dress", "Coat",
          "Sandal",      "Shirt",   "Sneaker",  "Bag",   "Ankle boot"};
}

}  // namespace metarig::io
