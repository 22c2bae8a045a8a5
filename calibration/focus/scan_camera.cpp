#include "calibration/focus/scan_camera.h"

#include <algorithm>
#include <cmath>

#include "calibration/frames/light_meter.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

constexpr io::Seconds kFirstScanExposure{0.1};
constexpr io::Seconds kUnmeasuredSettle{0.5};

}  // namespace

ScanCamera::ScanCamera(FrameGrabber& grabber, const rigs::RigInfo& rig, const ImageWindow& window,
                       const std::optional<Timing>& timing)
    : grabber_(grabber), full_scale_dn_((1 << rig.camera.bit_depth) - 1) {
  grabber_.set_timing(timing.value_or(Timing{kUnmeasuredSettle, 0, 0}));
  grabber_.expose_for(grabber_.periods_in(kFirstScanExposure));
  if (timing) return;
  // Many cameras take up a new exposure a frame or two late.
  constexpr int kUsualExposureLag = 2;
  const int held = count_held_frames(window);
  grabber_.set_timing({kUnmeasuredSettle, held, held + kUsualExposureLag});
}

// Switches the whole screen on and off until two switches in a row take equally many frames to
// show. One is not enough, since the first frames may show anything that came before.
int ScanCamera::count_held_frames(const ImageWindow& window) {
  constexpr int kMostSwitches = 6;
  const auto level = [&] { return mean_of(block_means(grabber_.take().pixels)); };
  double least_step_dn = full_scale_dn_ / 2000;
  double last = level();
  std::optional<int> before;
  int unseen = 0;
  for (int turn = 0; turn < kMostSwitches && unseen < 2; ++turn) {
    const bool lit = turn % 2 == 0;
    grabber_.show(lit ? window.whole_screen({255, 255, 255}) : drivers::Picture());
    std::optional<int> held;
    for (int count = 0; count <= Timing().queued_frames && !held; ++count) {
      const double now = level();
      const double step = lit ? now - last : last - now;
      last = now;
      if (step < least_step_dn) continue;
      held = count;
      least_step_dn = std::max(least_step_dn, step / 4);
    }
    if (held && held == before) return *held;
    unseen = held ? 0 : unseen + 1;
    before = held;
  }
  throw io::Error(
      "the camera's frames do not follow the display: a white screen looks like a blank one. Take "
      "off the lens cap, and check that the display is on and that the filter lets light through");
}

// Hot pixels and the dark level both grow with the exposure, so each exposure has its dark frame.
void ScanCamera::expose_for_periods(int periods) {
  constexpr double kHotSigmas = 6;
  if (periods == periods_) return;
  periods_ = periods;
  grabber_.expose_for(periods);
  grabber_.show({});
  const Plane dark = to_plane(grabber_.take().pixels);
  const double level = quantile(dark, 0.5);
  const double bar = level + kHotSigmas * std::max(robust_sigma(dark), 1.0);
  hot_.clear();
  double sum = 0;
  for (std::size_t i = 0; i < dark.size(); ++i) {
    if (dark[i] > bar) hot_.push_back(i);
    sum += dark[i] > bar ? level : dark[i];
  }
  dark_dn_ = static_cast<float>(sum / dark.size());
}

void ScanCamera::expose_for(io::Seconds exposure) {
  expose_for_periods(grabber_.periods_in(exposure + grabber_.refresh_period() / 2));
}

void ScanCamera::expose_for(const drivers::Picture& picture, io::Seconds longest) {
  constexpr double kWantedShare = 0.3;
  constexpr double kMostShare = 0.5;
  constexpr double kClippedShare = 0.7;
  constexpr double kBrightest = 0.9995;
  constexpr int kMostTries = 6;
  const int most = grabber_.periods_in(longest);
  expose_for_periods(std::min(grabber_.periods_in(kFirstScanExposure), most));
  for (int tries = 0; tries < kMostTries; ++tries) {
    const double share = std::max(quantile(take(picture), kBrightest) / full_scale_dn_, 1e-6);
    if (share > kMostShare && periods_ == 1) {
      drive_ *= 0.6;
      continue;
    }
    if (share > kWantedShare / 2 && share <= kMostShare) return;
    const double factor = share > kClippedShare ? 0.2 : kWantedShare / share;
    expose_for_periods(static_cast<int>(std::clamp(periods_ * factor, 1.0, 1.0 * most)));
    // Noise only makes a faint frame look brighter, so a longer exposure needs no second look.
    if (share <= kClippedShare) return;
  }
}

void ScanCamera::average(int frames) { grabber_.expose_for(periods_, frames); }

drivers::Picture ScanCamera::dimmed(drivers::Picture picture) const {
  for (std::uint8_t& code : picture.rgb) code = static_cast<std::uint8_t>(code * drive_);
  return picture;
}

RawPixels ScanCamera::take_raw(const drivers::Picture& picture) {
  grabber_.show(dimmed(picture));
  return grabber_.take().pixels;
}

Plane ScanCamera::corrected(const RawPixels& raw) const {
  Plane frame = to_plane(raw);
  for (float& value : frame) value -= dark_dn_;
  const std::size_t width = frame.extent(1);
  for (const std::size_t pixel : hot_) {
    float sum = 0;
    int count = 0;
    // An index before the first wraps round to one beyond the last.
    for (const std::size_t neighbour : {pixel - 1, pixel + 1, pixel - width, pixel + width}) {
      if (neighbour >= frame.size() || std::ranges::binary_search(hot_, neighbour)) continue;
      sum += frame[neighbour];
      ++count;
    }
    frame[pixel] = count > 0 ? sum / static_cast<float>(count) : 0;
  }
  return frame;
}

}  // namespace metarig::calibration
