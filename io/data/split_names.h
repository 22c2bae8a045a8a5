#pragma once

#include <optional>
#include <string_view>

#include "io/data/dataset.h"

namespace metarig::io {

// Whether a name such as "val", "seg_test", "TrainingSet" or "x_train" speaks of the split. The
// lower the rank, the likelier: "test" comes before "val", and a bare word before a longer name.
std::optional<int> split_rank(std::string_view name, Split split);

// Whether it is one of those words and nothing else.
bool is_bare_split_name(std::string_view name, Split split);

}  // namespace metarig::io
