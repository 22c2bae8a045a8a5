#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include "calibration/frames/plane.h"
#include "io/duration.h"
#include "io/storage/append_log.h"

namespace metarig::calibration {

// The frames of a slow calibration, in the order in which it asked for them. Given the same frames
// a calibration asks for the same next one, so an interrupted one resumes by running again on them.
class FrameJournal {
 public:
  struct Entry {
    RawPixels pixels;
    // What getting it took, discarded frames included.
    int frames = 0;
    io::Seconds time{};
  };

  // `identity` names all that the frames depend on but the bench itself.
  FrameJournal(const std::filesystem::path& file, const std::string& identity, io::Shape frame);

  // The next stored entry, if it answers this `request`. If not, the rest are dropped.
  std::optional<Entry> replay(std::uint64_t request);
  // A disk that is full ends the journal, and not the calibration.
  void record(std::uint64_t request, const Entry& entry);
  bool is_replaying() const { return next_ < log_.size(); }
  // Whether a frame has been asked for that has not come yet.
  bool awaits_frame() const { return awaits_frame_; }
  void start_afresh();

 private:
  io::Shape frame_;
  io::AppendLog log_;
  int next_ = 0;
  bool writable_ = true;
  bool awaits_frame_ = false;
};

}  // namespace metarig::calibration
