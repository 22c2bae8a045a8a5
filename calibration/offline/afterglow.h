#pragma once

#include <filesystem>
#include <vector>

#include "calibration/offline/pattern_list.h"

namespace metarig::calibration {

// Throws Error when the frames of blank pictures hold so much of the picture before that every
// later step would go wrong, each for a seeming cause of its own. `frame_lights` has one value for
// each pattern.
void require_no_afterglow(const std::vector<double>& frame_lights,
                          const std::vector<ListedPattern>& patterns,
                          const std::filesystem::path& folder);

}  // namespace metarig::calibration
