#pragma once

#include <filesystem>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "calibration/calibration.h"

// A capture's raw frames: one .npy file for each sample, and frames.json for how they were taken.
namespace metarig::calibration {

struct FramesRecord {
  // A recalibration may change the light from some frame on.
  struct Stretch {
    int first = 0;
    io::Seconds exposure;
    double brightness = 1;
  };

  std::string identity;  // of the capture
  std::string mask_id;
  bool simulated = false;
  optics::Orientation orientation;  // of the pictures
  std::vector<Stretch> stretches;   // never empty, and the first starts at frame 0
  // Frames that were stored although they differ from the twin's prediction.
  std::set<int> unmatched;

  const Stretch& stretch_of(int frame) const;
};

// Nothing for a folder of frames that were saved by another program.
std::optional<FramesRecord> read_frames_record(const std::filesystem::path& folder);

class FrameKeeper {
 public:
  // For a capture that has `stored` of its samples. Throws InputError when the folder lacks their
  // frames, or holds anything else that could be lost.
  FrameKeeper(std::filesystem::path folder, std::string identity, int stored, int count);

  // Frames from `first` on are taken under this calibration.
  void begin(int first, const Calibration& calibration);
  void keep(int index, const RawPixels& frame, bool matched);

 private:
  std::filesystem::path file_of(int index) const;
  // Returns whether the record has changed.
  bool note_stretch(int index);
  void write_record() const;

  std::filesystem::path folder_;
  int count_;
  FramesRecord record_;
  FramesRecord::Stretch taking_;
};

}  // namespace metarig::calibration
