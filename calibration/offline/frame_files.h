#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "calibration/frames/plane.h"

// Where the frames that someone else's program saved lie, and their values as they were saved.
namespace metarig::calibration {

// As people count: "frame9" comes before "frame10", and case does not matter.
bool comes_naturally_before(std::string_view a, std::string_view b);

struct FrameFile;

struct StoredFrame {
  std::filesystem::path file;
  std::string name;  // "f9.tif", or "stack.tif (page 9)"
  // Kept open for a file of several frames.
  std::shared_ptr<const FrameFile> opened;
  int page = 0;

  // Throws InputError unless they are a monochrome camera's own, with room for so many bits.
  Plane values(int bit_depth) const;
  bool is_floating_point_image() const;
};

// Those of one file, or of a folder's files in the natural order of their names. A folder with
// none of its own stands for its only subfolder that has some. Throws InputError if there are none.
std::vector<StoredFrame> list_frames(const std::filesystem::path& path);

}  // namespace metarig::calibration
