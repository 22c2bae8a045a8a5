#include "io/data/split_names.h"

#include <algorithm>
#include <functional>

#include "io/error.h"
#include "io/text/ascii.h"
#include "io/text/text.h"

namespace metarig::io {
namespace {

std::vector<std::string> split_words(Split split) {
  if (split == Split::kTrain) return {"train", "training"};
  return {"test", "testing", "val", "valid", "validation", "validate", "eval", "evaluation", "dev"};
}

// In lower case, with a space on either side of each word.
std::string spaced_words(std::string_view name) {
  std::string words = " " + lower_case(name) + " ";
  std::ranges::replace_if(words, std::not_fn(is_ascii_letter), ' ');
  return words;
}

bool has_any_word(std::string_view name, const std::vector<std::string>& wanted) {
  const std::string words = spaced_words(name);
  return std::ranges::any_of(wanted, [&](const std::string& word) {
    return words.find(" " + word + " ") < words.size() ||
           words.find(" " + word + "s ") < words.size();
  });
}

}  // namespace

std::optional<int> split_rank(std::string_view name, Split split) {
  const std::vector<std::string> known = split_words(split);
  // Windows does not tell names apart by their case.
  const std::string folded = lower_case(name);
  if (const auto bare = std::ranges::find(known, folded); bare != known.end()) {
    return bare - known.begin();
  }
  const std::string words = spaced_words(name);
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

void demand_a_split(const std::string& origin) {
  throw InputError("{}: has a training and a test split; choose one with --split", origin);
}

void refuse_absent_test_split(Split split, const std::string& origin) {
  if (split != Split::kTest) return;
  throw InputError("{}: has no test split; leave --split out to take all of its images", origin);
}

std::optional<std::size_t> choose_split(const std::vector<std::string>& names, Split split,
                                        const std::string& origin) {
  const auto likeliest = [&](Split wanted) {
    std::optional<std::size_t> best;
    for (std::size_t i = 0; i < names.size(); ++i) {
      const std::optional<int> rank = split_rank(names[i], wanted);
      if (rank && (!best || rank < split_rank(names[*best], wanted))) best = i;
    }
    return best;
  };
  const std::optional<std::size_t> train = likeliest(Split::kTrain);
  const std::optional<std::size_t> test = likeliest(Split::kTest);
  if (split == Split::kAll) {
    if (train && test) demand_a_split(origin);
    return train ? train : test;
  }
  const std::optional<std::size_t> chosen = split == Split::kTrain ? train : test;
  if (chosen || (!train && !test)) return chosen;
  throw InputError("{}: has no {} split; leave --split out to take {}", origin, split_name(split),
                   names[train ? *train : *test]);
}

bool names_inputs(const std::string& name) {
  return has_any_word(name, {"image", "img", "input", "jpegimage", "photo", "rgb"}) &&
         !names_targets(name);
}

bool names_targets(const std::string& name) {
  return has_any_word(name, {"mask", "label", "annotation", "target", "gt", "truth", "groundtruth",
                             "segmentation", "segmentationclass", "trimap", "depth", "y"});
}

}  // namespace metarig::io
