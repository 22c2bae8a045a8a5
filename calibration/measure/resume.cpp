#include <spdlog/spdlog.h>

#include <utility>

#include "calibration/frames/frame_journal.h"
#include "calibration/measure/steps.h"

namespace metarig::calibration {

LightMeter resume_or_begin(FrameGrabber& grabber, const StatedRig& rig, const Reference& reference,
                           FrameJournal& journal) {
  const std::uint64_t request = reference.refresh_periods;
  // A missing or damaged one of the two is replaced by today's.
  const auto stored_or = [&](const RawPixels& fresh) {
    if (auto entry = journal.replay(request)) return std::move(entry->pixels);
    journal.record(request, {fresh});
    return fresh;
  };
  const RawPixels dark = stored_or(reference.dark);
  const RawPixels lit = stored_or(reference.lit);
  grabber.keep_journal(&journal);
  journal.compare(lit, reference.lit);
  if (journal.is_replaying()) spdlog::info("resuming the calibration from its journal");
  return {dark, lit, rig.full_scale_dn()};
}

}  // namespace metarig::calibration
