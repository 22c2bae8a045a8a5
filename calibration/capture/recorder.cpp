#include "calibration/capture/recorder.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>
#include <future>

#include "calibration/capture/check.h"
#include "calibration/capture/tile_regions.h"
#include "io/error.h"
#include "io/seed.h"

namespace metarig::calibration {
namespace {

// Each frame moves the tracked drift this share of the way to what it says.
constexpr double kTrackingRate = 0.05;
constexpr int kMaxRetakes = 3;

bool is_fresh(const FrameCheck& evidence) {
  const auto [share, sigma] = evidence.previous_share;
  return evidence.matches && share < kMostOfPrevious + 2 * sigma;
}

// A small trace of the previous image that waiting does not reduce is the twin's error, not light.
bool has_stopped_fading(const FrameCheck& now, const FrameCheck& earlier) {
  constexpr double kLargestTwinError = 0.1;
  const auto [share, sigma] = now.previous_share;
  return now.matches && share < kLargestTwinError &&
         earlier.previous_share.value - share < kMostOfPrevious / 4 + 2 * sigma;
}

// Unlike tiles that have moved away, these lack even the black level. Rows outside `regions` may be
// zero on any frame.
bool lacks_rows(const RawPixels& frame, const std::vector<drivers::Region>& regions) {
  for (const drivers::Region& region : regions) {
    for (int y = region.top; y < region.top + region.height; ++y) {
      if (std::ranges::max(frame.slice(y)) == 0) return true;
    }
  }
  return false;
}

// Whether a frame has, anywhere, a fair share of the light that its image should give it.
bool has_its_light(const RawPixels& frame, const Stimulus& shown, const Calibration& calibration) {
  const auto mean_light = [&](const RawPixels& raw) {
    return mean_of(calibration.sensor.corrected(raw, calibration.exposure()));
  };
  // The sample frame is of a test pattern, which is about half as bright as white.
  const double expected = 2 * mean_of(shown.light) * mean_light(calibration.sample_frame);
  return mean_light(frame) > 0.25 * expected;
}

}  // namespace

Recorder::Recorder(const Parts& parts, const Calibration& calibration, int calibration_number,
                   const Drift& drift)
    : parts_(parts),
      grabber_(parts.photographer),
      calibration_(calibration),
      calibration_number_(calibration_number),
      encoder_(calibration.response, calibration.dose.brightness,
               ImageWindow(parts.layout, calibration.display)),
      extractor_(calibration, parts.layout),
      checker_(calibration, parts.layout),
      band_checker_(calibration, parts.layout),
      regions_(tile_regions(calibration, parts.layout, parts.options.max_shift_px)),
      drift_(drift),
      features_(feature_shape(parts.layout.layer)) {
  if (parts_.keeper == nullptr) parts_.rig.set_regions_of_interest(regions_);
}

Recorder::~Recorder() { parts_.rig.set_regions_of_interest({}); }

std::string Recorder::record(std::optional<int> vouched_for) {
  const auto should_go_on = [&] {
    return parts_.journal.size() < parts_.images.size() && expiry().empty();
  };
  while (should_go_on()) {
    if (!record_until_doubt()) continue;
    const int doubted = parts_.journal.size();
    if (should_go_on() && !retake(doubted, doubted == vouched_for)) break;
  }
  return expiry();
}

// Returns whether it stopped at a frame that it did not store.
bool Recorder::record_until_doubt() {
  // The image before is shown first, so that a resumed capture meets the same afterglow.
  const int first = parts_.journal.size();
  Stimulus shown = stimulus(first - 1);
  Stimulus next = stimulus(first);
  if (first == 0 && parts_.starts_blank) {
    grabber_.show(next.picture);
  } else {
    grabber_.show(shown.picture);
    take(first - 1, 0, &next.picture);
  }

  std::future<bool> goes_on;
  int examined = first;
  for (int index = first; index < parts_.images.size(); ++index) {
    Stimulus before = std::exchange(shown, std::exchange(next, stimulus(index + 1)));
    drivers::Frame frame = take(index, 0, &next.picture);
    if (goes_on.valid() && !goes_on.get()) break;
    examined = index;
    goes_on = std::async(std::launch::async, [this, index, frame = std::move(frame), shown,
                                              before = std::move(before)] {
      examine(frame, shown, before);
      return !tear_ && is_fresh(evidence_) && store() && expiry().empty() &&
             parts_.journal.size() == index + 1;
    });
  }
  if (goes_on.valid()) goes_on.get();
  return parts_.journal.size() == examined;
}

bool Recorder::retake(int index, bool vouched_for) {
  constexpr io::Seconds kLeastWait{0.1};
  const Stimulus shown = stimulus(index);
  const Stimulus before = stimulus(index - 1);
  grabber_.show(shown.picture);
  drivers::Frame frame;
  for (int attempt = 1; attempt <= kMaxRetakes; ++attempt) {
    ++stale_frames_;
    const FrameCheck earlier = evidence_;
    grabber_.wait(attempt * (2 * calibration_.timing.settle + kLeastWait));
    frame = take(index, attempt, nullptr);
    examine(frame, shown, before);
    if (tear_) continue;
    if (is_fresh(evidence_) || has_stopped_fading(evidence_, earlier)) return store();
  }
  const bool in_part =
      evidence_.matches ? evidence_.previous_share.value < 0.5
                        : lacks_rows(frame.pixels, regions_) && std::ranges::max(frame.pixels) > 0;
  if (tear_ && tear_->content != Tear::Content::kOther && in_part) {
    throw io::NeedsAttention(
        "at image {}, rows {} to {} of frame after frame hold {}. Check the camera's cable, and "
        "that nothing shades it, then resume",
        index, tear_->first_row, tear_->last_row,
        tear_->content == Tear::Content::kNoLight ? "no light" : "the picture before");
  }
  // After a knock the fit means nothing, but the light is still there. A check then finds the
  // cause.
  const double brighter = evidence_.drift.brightness / drift_.brightness;
  if (brighter < 0.25 && !has_its_light(frame.pixels, shown, calibration_)) {
    throw io::NeedsAttention(
        "no light at image {}: the display has gone blank, or the beam is blocked. Mend that, "
        "then resume",
        index);
  }
  if (evidence_.previous_share.value > 0.8 && std::abs(brighter - 1) < 0.25) {
    throw io::NeedsAttention(
        "the display is frozen: at image {} the camera still sees the one before. Mend that, then "
        "resume",
        index);
  }
  if (!vouched_for) return false;
  spdlog::warn(
      "image {} is stored although its frames differ from the twin's prediction; see the "
      "calibration's warnings",
      index);
  evidence_.drift = drift_;
  return store(false);
}

drivers::Frame Recorder::take(int index, int attempt, const drivers::Picture* next) {
  parts_.rig.name_next_frames(io::derive_seed(io::derive_seed(parts_.seed, index), attempt));
  return grabber_.take(next);
}

void Recorder::examine(const drivers::Frame& frame, const Stimulus& shown, const Stimulus& before) {
  calibration_.sensor.correct(frame.pixels, calibration_.exposure(), regions_, light_);
  if (parts_.keeper != nullptr) raw_ = frame.pixels;
  if (calibration_.lean) calibration_.lean.read(frame.pixels, features_);
  evidence_ = checker_.examine(light_, drift_, shown.light, before.light);
  tear_ = band_checker_.examine(light_, evidence_.matches ? evidence_.drift : drift_, shown.light,
                                before.light);
}

bool Recorder::store(bool matched) {
  drift_ = drift_.towards(evidence_.drift, kTrackingRate);
  // The drift is found from the known image, so the lean read-out must do without it.
  if (!calibration_.lean && !extractor_.extract(light_, drift_, features_)) return false;
  if (parts_.keeper != nullptr)
    parts_.keeper->keep(parts_.journal.size(), raw_, evidence_.matches && !tear_);
  const int label = parts_.images.label(parts_.journal.size());
  parts_.journal.append({label, calibration_number_, io::unix_time().count(), drift_, matched},
                        features_);
  return true;
}

std::string Recorder::expiry() const {
  return describe_failures(judge_drift(drift_, parts_.options));
}

}  // namespace metarig::calibration
