#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "calibration/frames/plane.h"
#include "calibration/offline/frame_files.h"
#include "drivers/bit_alignment.h"
#include "io/duration.h"

namespace metarig::calibration {

// Raw frames that someone else's program saved, as list_frames() finds them.
class FrameFolder {
 public:
  // Throws InputError when it holds no frames. An unknown alignment is told from the frames.
  FrameFolder(std::filesystem::path folder, int bit_depth,
              drivers::BitAlignment alignment = drivers::BitAlignment::kUnknown);

  const std::filesystem::path& path() const { return folder_; }
  int size() const { return static_cast<int>(frames_.size()); }
  const std::string& name(int index) const { return frames_[index].name; }
  const io::Shape& frame_shape() const { return shape_; }
  // When its file was last written.
  io::Seconds unix_time(int index) const;
  // Changes when any frame is added, removed, renamed or written again.
  std::string fingerprint() const;

  // Values lie in the low `bit_depth` bits, however the files align them, and any stamp is gone.
  RawPixels read(int index) const;

 private:
  RawPixels read_as_aligned(int index, int* stamped = nullptr) const;
  void find_scale();
  void find_alignment();
  std::string origin(int index) const { return frames_[index].file.parent_path() / name(index); }
  [[noreturn]] void refuse_depth(int index, const RawPixels& frame) const;

  std::filesystem::path folder_;
  int bit_depth_;
  drivers::BitAlignment alignment_;
  std::vector<StoredFrame> frames_;
  float scale_ = 1;  // from the stored values to the camera's
  io::Shape shape_;
};

}  // namespace metarig::calibration
