#include "io/data/split_names.h"

#include <algorithm>
#include <functional>

#include "io/text/ascii.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

std::vector<std::string> split_words(Split split) {
  if (split == Split::kTrain) return {"train", "training"};
  return {"test", "testing", "val", "valid", "validation", "validate", "eval", "evaluation", "dev"};
}

}  // namespace

std::optional<int> split_rank(std::string_view name, Split split) {
  const std::vector<std::string> known = split_words(split);
  // Windows does not tell names apart by their case.
  const std::string folded = lower_case(name);
  if (const auto bare = std::ranges::find(known, folded); bare != known.end()) {
    return bare - known.begin();
  }
  std::string words = " " + folded + " ";
  std::ranges::replace_if(words, std::not_fn(is_ascii_letter), ' ');
  for (int rank = 0; rank < std::ssize(known); ++rank) {
    for (const char* before : {" ", " x", " y"}) {
      for (const char* after :
           {" ", "set ", "data ", "dataset ", "images ", "labels ", "x ", "y "}) {
        if (words.find(before + known[rank] + after) < words.size()) return known.size() + rank;
      }
    }
  }
  return std::nullopt;
}

bool is_bare_split_name(std::string_view name, Split split) {
  return std::ranges::count(split_words(split), lower_case(name)) > 0;
}

}  // namespace metarig::io
