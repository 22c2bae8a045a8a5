#pragma once

#include <string>

#include "io/json.h"
#include "optics/layout/layout.h"

namespace metarig::pipeline {

// Whether the bench's named lenses will do for this layout, and what they cost it.
io::Json judge_lenses(const optics::Layout& layout, const optics::Bench& bench);

std::string summarise_lenses(const io::Json& judged);

}  // namespace metarig::pipeline
