#pragma once

#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

#include "calibration/frames/plane.h"
#include "io/duration.h"

namespace metarig::calibration {

// As people count: "frame9" comes before "frame10", and case does not matter.
bool comes_naturally_before(std::string_view a, std::string_view b);

// Raw frames that someone else's program saved, one to a file, in the natural order of their names.
// Files that are neither images nor .npy are passed over, and so are hidden ones.
class FrameFolder {
 public:
  // Throws InputError when it holds no frames.
  FrameFolder(std::filesystem::path folder, int bit_depth);

  const std::filesystem::path& path() const { return folder_; }
  int size() const { return static_cast<int>(names_.size()); }
  const std::string& name(int index) const { return names_[index]; }
  const io::Shape& frame_shape() const { return shape_; }
  // When its file was last written.
  io::Seconds unix_time(int index) const;
  // Changes when any frame is added, removed, renamed or written again.
  std::string fingerprint() const;

  // Values lie in the low `bit_depth` bits, however the files align them.
  RawPixels read(int index) const;

 private:
  RawPixels read_as_stored(int index) const;

  std::filesystem::path folder_;
  int bit_depth_;
  std::vector<std::string> names_;
  io::Shape shape_;
  int spare_low_bits_ = 0;
};

}  // namespace metarig::calibration
