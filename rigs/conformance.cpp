#include "rigs/conformance.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>
#include <utility>

#include "drivers/device_error.h"
#include "drivers/device_rules.h"

namespace metarig::rigs {
namespace {

using drivers::Frame;
using drivers::Picture;

template <typename... Args>
void expect(bool holds, fmt::format_string<Args...> failure, Args&&... args) {
  if (!holds) throw io::Error(failure, std::forward<Args>(args)...);
}

struct CheckSkipped {
  const char* reason;
};

template <typename Call>
bool is_refused(Call call) {
  try {
    call();
    return false;
  } catch (const io::InputError&) {
    return true;
  }
}

Picture grey_patch(int top, int left, int rows, int columns, std::uint8_t level = 255) {
  return {top, left, io::Array<std::uint8_t>({rows, columns, 3}, level)};
}

double mean_level(const Frame& frame) {
  return std::accumulate(frame.pixels.begin(), frame.pixels.end(), 0.0) / frame.pixels.size();
}

// Each public function is one check, and throws what it finds wrong.
class ConformanceChecks {
 public:
  explicit ConformanceChecks(Rig& rig)
      : rig_(rig), info_(rig.info()), period_(1 / info_.display.refresh_hz) {}

  void display_describes_itself() {
    const drivers::DisplayInfo& display = info_.display;
    expect(!display.name.empty() && display.width_px > 0 && display.height_px > 0 &&
               display.refresh_hz > 0,
           "it calls itself \"{}\", {}×{} at {} Hz", display.name, display.width_px,
           display.height_px, display.refresh_hz);
  }

  void display_takes_what_fits() {
    const int rows = info_.display.height_px;
    const int columns = info_.display.width_px;
    for (const Picture& picture : {grey_patch(0, 0, rows, columns, 16), grey_patch(0, 0, 1, 1),
                                   grey_patch(rows - 3, columns - 5, 3, 5), Picture()}) {
      rig_.show(picture);
    }
  }

  void display_refuses_overhang() {
    const int rows = info_.display.height_px;
    const int columns = info_.display.width_px;
    for (const Picture& picture :
         {grey_patch(-1, 0, 2, 2), grey_patch(0, -1, 2, 2), grey_patch(rows - 1, 0, 2, 2),
          grey_patch(0, columns - 1, 2, 2)}) {
      expect(is_refused([&] { rig_.show(picture); }), "it took 2×2 pixels at column {}, row {}",
             picture.left, picture.top);
    }
    rig_.show({});
  }

  void camera_reads_exposure_back() {
    for (const io::Seconds wanted : {period_, 3 * period_}) {
      const io::Seconds found = rig_.set_exposure(wanted);
      expect(std::abs(found / wanted - 1) < 0.01, "{:g} ms read back as {:g} ms", io::to_ms(wanted),
             io::to_ms(found));
      const io::Seconds claimed = settled_frame().exposure;
      expect(drivers::is_same_exposure(found, claimed), "a frame of {:g} ms claims {:g} ms",
             io::to_ms(found), io::to_ms(claimed));
    }
    if (!info_.camera.max_exposure_from_camera) try_longest_exposure();
  }

  void camera_refuses_bad_exposures() {
    const io::Seconds nan(std::numeric_limits<double>::quiet_NaN());
    for (const io::Seconds bad : {io::Seconds(0), -period_, nan, 2 * info_.camera.max_exposure}) {
      expect(is_refused([&] { rig_.set_exposure(bad); }), "it took {:g} s", bad.count());
    }
  }

  void camera_keeps_to_its_format() {
    rig_.set_exposure(period_);
    rig_.show(middle_patch(255));
    const Frame frame = settled_frame();
    const drivers::Region& region = info_.camera.region;
    expect(frame.pixels.shape() == io::Shape{region.height, region.width},
           "a frame is not {}×{} pixels", region.width, region.height);
    const int highest = std::ranges::max(frame.pixels);
    expect(highest >> info_.camera.bit_depth == 0, "the value {} exceeds {} bits", highest,
           info_.camera.bit_depth);
  }

  void camera_counts_its_frames() {
    const io::Seconds exposure = rig_.set_exposure(6 * period_);
    settled_frame();
    const io::Seconds start = rig_.clock().now();
    const Frame first = whole_frame();
    const Frame second = whole_frame();
    const io::Seconds elapsed = rig_.clock().now() - start;
    if (!first.stamped_by_camera || !second.stamped_by_camera) {
      throw CheckSkipped{"this camera gives no frame counter and clock of its own"};
    }
    expect(second.sequence > first.sequence && second.sequence - first.sequence <= kAttempts,
           "the camera's frame {} follows its frame {}", second.sequence, first.sequence);
    // A queue of old frames shifts the interval, so its upper bound is loose.
    const io::Seconds interval = second.timestamp - first.timestamp;
    expect(interval > (1 - kTolerance) * exposure && interval < 4 * elapsed,
           "by the camera's clock, {:g} ms lie between two frames of {:g} ms that took {:g} ms",
           io::to_ms(interval), io::to_ms(exposure), io::to_ms(elapsed));
  }

  void camera_waits_out_the_exposure() {
    const io::Seconds exposure = rig_.set_exposure(6 * period_);
    const io::Seconds start = rig_.clock().now();
    rig_.expose();
    const io::Seconds taken = rig_.clock().now() - start;
    rig_.read_out();
    expect(taken > 0.999 * exposure, "expose() returned {:g} ms into {:g} ms", io::to_ms(taken),
           io::to_ms(exposure));
  }

  void frames_follow_the_picture() {
    const Levels levels = find_levels();
    rig_.show({});
    const double left = levels.share_of(mean_level(settled_frame()));
    expect(std::abs(left) < kTolerance, "{:.0f} % of the light stays after blanking", 100 * left);
  }

  void signal_grows_with_exposure() {
    const Levels levels = find_levels();
    rig_.set_exposure(period_);
    const double lit = mean_level(settled_frame());
    rig_.show({});
    const double share = (lit - mean_level(settled_frame())) / (levels.lit - levels.dark);
    expect(std::abs(2 * share - 1) < kTolerance,
           "half the exposure gives {:.0f} % of the signal; is a gamma on?", 100 * share);
  }

  void read_out_overlaps_the_next_picture() {
    const Levels levels = find_levels();
    Frame frame;
    for (int attempt = 0; attempt < kAttempts; ++attempt) {
      rig_.expose();
      rig_.show({});
      frame = rig_.read_out();
      if (frame.status == drivers::FrameStatus::kComplete) break;
      rig_.show(levels.picture);
      settled_frame();
    }
    expect_lit(levels, frame, "when the screen is blanked after expose()");
  }

  void reconnecting_keeps_the_settings() {
    const Levels levels = find_levels();
    rig_.expose();  // and never read
    rig_.reconnect();
    const drivers::CameraInfo camera = rig_.info().camera;
    expect(camera.region == info_.camera.region && camera.gain_db == info_.camera.gain_db &&
               camera.serial == info_.camera.serial,
           "the camera's region, gain or serial number changed");
    rig_.show(levels.picture);
    expect_lit(levels, settled_frame(), "after reconnecting");
  }

 private:
  static constexpr double kTolerance = 0.1;
  static constexpr int kAttempts = 10;

  // Mean values of a frame, without and with a picture.
  struct Levels {
    double dark = 0;
    double lit = 0;
    Picture picture;
    double least_signal = 0;  // that stands out of the mean's scatter

    double share_of(double level) const { return (level - dark) / (lit - dark); }
  };

  static void expect_lit(const Levels& levels, const Frame& frame, std::string_view when) {
    const double share = levels.share_of(mean_level(frame));
    expect(std::abs(share - 1) < kTolerance, "a frame has {:.0f} % of the light {}", 100 * share,
           when);
  }

  Picture middle_patch(std::uint8_t level) const {
    const int side = std::min({info_.display.width_px, info_.display.height_px, 256}) / 4;
    return grey_patch((info_.display.height_px - side) / 2, (info_.display.width_px - side) / 2,
                      side, side, level);
  }

  Frame whole_frame() {
    for (int attempt = 0; attempt < kAttempts; ++attempt) {
      Frame frame = rig_.grab();
      if (frame.status == drivers::FrameStatus::kComplete) return frame;
    }
    throw io::Error("{} frames in a row were incomplete", kAttempts);
  }

  // A rig promises nothing of lag, so this outlasts a slow display and a full queue of old frames.
  Frame settled_frame() {
    constexpr int kDeepestQueue = 8;
    rig_.clock().sleep(6 * period_);
    for (int i = 0; i < kDeepestQueue; ++i) rig_.grab();
    return whole_frame();
  }

  // Leaves a picture on the screen that is clearly seen in two refresh periods, and does not clip.
  Levels find_levels() {
    rig_.set_exposure(2 * period_);
    rig_.show(levels_ ? levels_->picture : Picture());
    const double level = mean_level(settled_frame());
    if (levels_) return *levels_;

    const double scatter = std::abs(mean_level(whole_frame()) - level);
    const int full_scale = (1 << info_.camera.bit_depth) - 1;
    for (int grey = 255; grey > 8; grey = 2 * grey / 3) {
      rig_.show(middle_patch(grey));
      const Frame frame = settled_frame();
      const auto clipped =
          std::ranges::count_if(frame.pixels, [&](int value) { return value > 0.97 * full_scale; });
      if (clipped > static_cast<std::ptrdiff_t>(frame.pixels.size() / 2000)) continue;
      const double least_signal = 20 * scatter + 2e-5 * full_scale;
      expect(mean_level(frame) - level > least_signal,
             "no light from the display reaches the camera");
      levels_ = {level, mean_level(frame), middle_patch(grey), least_signal};
      return *levels_;
    }
    throw io::Error("the camera clips even on a dim picture; shield it or lower its gain");
  }

  // The picture of find_levels(), dimmed until the longest exposure should not clip it, or until
  // it would be lost. Leaves it on the screen.
  void show_dim_picture(const Levels& levels) {
    const double wanted_share = 2 * period_ / info_.camera.max_exposure / 2;
    const int brightest = levels.picture.rgb[0];
    int chosen = brightest;
    for (int grey = brightest / 2; grey > 0; grey /= 2) {
      rig_.show(middle_patch(grey));
      const double share = levels.share_of(mean_level(settled_frame()));
      if (share < wanted_share / 10) break;
      chosen = grey;
      if (share < wanted_share) break;
    }
    rig_.show(middle_patch(chosen));
    rig_.clock().sleep(6 * period_);
  }

  // The signal of two frames above `black`, in the pixels where the first has room to double.
  std::pair<double, double> unclipped_signals(const Frame& black, const Frame& first,
                                              const Frame& second) const {
    const int limit = (1 << info_.camera.bit_depth) / 3;
    std::pair<double, double> sums;
    for (std::size_t i = 0; i < black.pixels.size(); ++i) {
      if (first.pixels[i] - black.pixels[i] > limit) continue;
      sums.first += first.pixels[i] - black.pixels[i];
      sums.second += second.pixels[i] - black.pixels[i];
    }
    const auto count = static_cast<double>(black.pixels.size());
    return {sums.first / count, sums.second / count};
  }

  // A camera may stop short of it without a word, and then only the light tells.
  void try_longest_exposure() {
    const io::Seconds longest = info_.camera.max_exposure;
    const io::Seconds half = std::ceil(longest / 2 / period_) * period_;
    const Levels levels = find_levels();
    rig_.show({});
    const Frame black = settled_frame();
    show_dim_picture(levels);
    double growth = 0;
    // Frames this long are emptied out of a queue only if the first ones fail.
    for (const bool patient : {false, true}) {
      const auto frame_of = [&](io::Seconds exposure) {
        rig_.set_exposure(exposure);
        return patient ? settled_frame() : whole_frame();
      };
      const Frame whole = frame_of(longest);
      const auto [of_half, of_whole] = unclipped_signals(black, frame_of(half), whole);
      if (patient && of_half < levels.least_signal) {
        throw CheckSkipped{"no picture gives a light to test its longest exposure by"};
      }
      growth = of_whole / of_half;
      if (of_half >= levels.least_signal && std::abs(growth / (longest / half) - 1) < kTolerance)
        return;
    }
    throw io::Error(
        "an exposure of {:g} s gives {:.2f} times the signal of {:g} s; set camera.max_exposure_s "
        "to the longest that the camera makes",
        longest.count(), growth, half.count());
  }

  Rig& rig_;
  RigInfo info_;
  io::Seconds period_;
  std::optional<Levels> levels_;
};

using Checks = ConformanceChecks;
constexpr std::array<std::pair<const char*, void (Checks::*)()>, 12> kConformanceChecks{{
    {"display: describes itself", &Checks::display_describes_itself},
    {"display: takes pictures up to its edges", &Checks::display_takes_what_fits},
    {"display: refuses pictures that overhang", &Checks::display_refuses_overhang},
    {"camera: reads its exposure back", &Checks::camera_reads_exposure_back},
    {"camera: refuses exposures out of its range", &Checks::camera_refuses_bad_exposures},
    {"camera: keeps to its size and bit depth", &Checks::camera_keeps_to_its_format},
    {"camera: numbers and stamps its frames", &Checks::camera_counts_its_frames},
    {"camera: waits out the exposure", &Checks::camera_waits_out_the_exposure},
    {"rig: frames follow the picture", &Checks::frames_follow_the_picture},
    {"rig: signal grows with exposure", &Checks::signal_grows_with_exposure},
    {"rig: read-out overlaps the next picture", &Checks::read_out_overlaps_the_next_picture},
    {"rig: reconnecting keeps the settings", &Checks::reconnecting_keeps_the_settings},
}};

}  // namespace

std::vector<ConformanceResult> run_conformance(Rig& rig, const io::Progress& progress) {
  ConformanceChecks checks(rig);
  std::vector<ConformanceResult> results;
  bool lost = false;
  for (const auto& [name, check] : kConformanceChecks) {
    progress.report("conformance", std::ssize(results), kConformanceChecks.size());
    ConformanceResult& result = results.emplace_back(ConformanceResult{name});
    try {
      if (std::exchange(lost, false)) rig.reconnect();
      (checks.*check)();
    } catch (const CheckSkipped& skipped) {
      result.skipped = skipped.reason;
    } catch (const io::Cancelled&) {
      throw;
    } catch (const drivers::DeviceError& error) {
      result.failure = error.what();
      lost = true;
    } catch (const io::Error& error) {
      result.failure = error.what();
    }
  }
  if (!lost) rig.show({});
  return results;
}

}  // namespace metarig::rigs
