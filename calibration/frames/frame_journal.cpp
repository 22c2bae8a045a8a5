#include "calibration/frames/frame_journal.h"

#include <spdlog/spdlog.h>

#include <cstring>
#include <utility>

#include "io/error.h"
#include "io/storage/hash.h"

namespace metarig::calibration {
namespace {

struct FrameHeading {
  std::uint64_t request = 0;
  std::int64_t frames = 0;
  double seconds = 0;
};

}  // namespace

FrameJournal::FrameJournal(const std::filesystem::path& file, const std::string& identity,
                           io::Shape frame)
    : frame_(std::move(frame)),
      log_(file, fmt::format("metarig calibration journal, format_version 1, of {}\n", identity),
           sizeof(FrameHeading) + io::element_count(frame_) * sizeof(std::uint16_t), "calibration",
           io::AppendLog::Foreign::kDiscard) {}

std::optional<FrameJournal::Entry> FrameJournal::replay(std::uint64_t request) {
  awaits_frame_ = true;
  if (!is_replaying()) return std::nullopt;
  const std::string bytes = log_.read(next_);
  FrameHeading heading;
  std::memcpy(&heading, bytes.data(), sizeof heading);
  if (heading.request != request) {
    log_.keep_first(next_);
    return std::nullopt;
  }
  ++next_;
  awaits_frame_ = false;
  Entry entry{RawPixels(frame_), static_cast<int>(heading.frames), io::Seconds(heading.seconds)};
  std::memcpy(entry.pixels.data(), &bytes[sizeof heading], bytes.size() - sizeof heading);
  return entry;
}

void FrameJournal::record(std::uint64_t request, const Entry& entry) {
  awaits_frame_ = false;
  if (!writable_ || entry.pixels.shape() != frame_) return;
  const FrameHeading heading{request, entry.frames, entry.time.count()};
  std::string bytes(io::bytes_of(std::span(&heading, 1)));
  bytes += io::bytes_of(std::span(entry.pixels.data(), entry.pixels.size()));
  try {
    log_.append(std::move(bytes));
    ++next_;
  } catch (const io::Error& error) {
    spdlog::warn("{}; if this calibration is interrupted, it will start again", error.what());
    writable_ = false;
    start_afresh();
  }
}

void FrameJournal::start_afresh() {
  log_.keep_first(0);
  next_ = 0;
}

}  // namespace metarig::calibration
