#pragma once

#include <string_view>

namespace metarig::io {

// The EXIF orientation of a JPEG file, 1 to 8. It is 1, upright, when absent or unreadable.
int exif_orientation(std::string_view jpeg);

}  // namespace metarig::io
