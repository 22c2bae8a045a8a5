#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include "calibration/frames/plane.h"
#include "io/duration.h"
#include "io/error.h"
#include "io/storage/append_log.h"

namespace metarig::calibration {

// A journal's frames are of a bench that is no longer there. The message says what differs.
class BenchChanged : public io::Error {
 public:
  using Error::Error;
};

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
  FrameJournal(const std::filesystem::path& file, const std::string& identity, io::Shape frame,
               io::AppendLog::Foreign foreign = io::AppendLog::Foreign::kDiscard);

  // The next stored entry, if it is sound and answers this `request`. If it answers another, the
  // rest are dropped.
  std::optional<Entry> replay(std::uint64_t request);
  // In place of the entry that replay() did not give. A disk that is full ends the journal, and not
  // the calibration.
  void record(std::uint64_t request, const Entry& entry);
  bool is_replaying() const { return next_ < log_.extent(); }
  // Whether the entry just replayed should be compared with a new frame. That holds for a spread of
  // them, and for the last ones.
  bool wants_comparison() const;
  // Throws BenchChanged unless the two agree within their noise.
  void compare(const RawPixels& stored, const RawPixels& fresh);
  // For an entry that cannot be taken again on its own.
  void drop_rest();
  // Whether a frame has been asked for that has not come yet.
  bool awaits_frame() const { return awaits_frame_; }

 private:
  io::Shape frame_;
  io::AppendLog log_;
  int next_ = 0;
  int compared_at_ = 0;
  bool writable_ = true;
  bool awaits_frame_ = false;
};

}  // namespace metarig::calibration
