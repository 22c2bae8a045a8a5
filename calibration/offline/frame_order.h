#pragma once

#include <vector>

#include "calibration/offline/frame_folder.h"
#include "calibration/offline/pattern_list.h"

// Which picture each frame of a folder shows, and what is wrong with their order.
namespace metarig::calibration {

inline constexpr int kNoPicture = -1;

// For each frame, its pattern or kNoPicture, from nothing but how much light it holds. That needs
// no calibration, and tells apart neighbours in the list but not all patterns.
std::vector<int> match_by_light(const std::vector<double>& frame_lights,
                                const std::vector<ListedPattern>& patterns);

// How far a frame's mean lies above its darker parts, in DN.
double light_in_frame(const RawPixels& frame);

// Throws InputError, naming the frames that are missing, doubled, swapped or foreign, unless frame
// i shows picture i for all `picture_count`. `shown` may end early, once there are faults to name.
void require_order(const FrameFolder& frames, const std::vector<int>& shown, int picture_count,
                   const std::string& advice);

}  // namespace metarig::calibration
