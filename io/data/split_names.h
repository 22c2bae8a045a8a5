#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/data/dataset.h"

namespace metarig::io {

// Whether a name such as "val", "seg_test", "TrainingSet" or "x_train" speaks of the split. The
// lower the rank, the likelier: "test" comes before "val", and a bare word before a longer name.
std::optional<int> split_rank(std::string_view name, Split split);

// Whether it is one of those words and nothing else.
bool is_bare_split_name(std::string_view name, Split split);

// Refuses Split::kAll for a set that has splits of its own.
[[noreturn]] void demand_a_split(const std::string& origin);

// Refuses Split::kTest for images with no splits, which would then be scored on as well as trained
// on.
void refuse_absent_test_split(Split split, const std::string& origin);

// Which of these names is the split's. Nothing when none speaks of any split. Throws InputError,
// naming `origin`, when only other splits are there, or when kAll leaves a choice.
std::optional<std::size_t> choose_split(const std::vector<std::string>& names, Split split,
                                        const std::string& origin);

// Whether a name speaks of a network's inputs, as "images" and "train_imgs" do.
bool names_inputs(const std::string& name);
// Or of what it should answer, as "masks", "labels" and "y_train" do.
bool names_targets(const std::string& name);

}  // namespace metarig::io
