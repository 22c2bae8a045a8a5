#include "calibration/frames/frame_journal.h"

#include <spdlog/spdlog.h>

#include <cstring>
#include <utility>

#include "calibration/frames/scene_change.h"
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
                           io::Shape frame, io::AppendLog::Foreign foreign)
    : frame_(std::move(frame)),
      log_(file, fmt::format("metarig calibration journal, format_version 1, of {}\n", identity),
           sizeof(FrameHeading) + io::element_count(frame_) * sizeof(std::uint16_t), "calibration",
           foreign) {}

std::optional<FrameJournal::Entry> FrameJournal::replay(std::uint64_t request) {
  awaits_frame_ = true;
  if (next_ == log_.size()) return std::nullopt;
  const std::string bytes = log_.read(next_);
  FrameHeading heading;
  std::memcpy(&heading, bytes.data(), sizeof heading);
  if (heading.request != request) {
    drop_rest();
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
    log_.keep_first(0);
    next_ = 0;
  }
}

bool FrameJournal::wants_comparison() const {
  constexpr int kSpread = 16;
  constexpr int kLastOnes = 3;
  return next_ - compared_at_ >= log_.extent() / kSpread || log_.extent() - next_ < kLastOnes;
}

void FrameJournal::compare(const RawPixels& stored, const RawPixels& fresh) {
  compared_at_ = next_;
  const std::string change = describe_scene_change(stored, fresh);
  if (!change.empty()) throw BenchChanged("{}", change);
}

void FrameJournal::drop_rest() {
  if (!is_replaying()) return;
  spdlog::info(
      "the calibration has left the course of its journal, whose last {} entries are taken again",
      log_.extent() - next_);
  log_.keep_first(next_);
}

}  // namespace metarig::calibration
