#include "calibration/offline/calibrate_frames.h"

#include <algorithm>
#include <cmath>

#include "calibration/frames/bracket_sum.h"
#include "calibration/offline/frame_identifier.h"
#include "calibration/offline/frame_order.h"
#include "calibration/offline/recording.h"
#include "io/error.h"
#include "optics/model/radiometry.h"

namespace metarig::calibration {
namespace {

constexpr const char* kListAdvice =
    "Each picture needs one frame, at its listed exposure; `patterns` and `calibrate` need the "
    "same "
    "mask, rig file, --set and --seed";

// The steps ask their rig what it is, but the estimators take no frames from it.
class UnlinkedRig final : public rigs::Rig {
 public:
  explicit UnlinkedRig(rigs::RigInfo info) : info_(std::move(info)) {}

  rigs::RigInfo info() const override { return info_; }
  drivers::Clock& clock() override { return clock_; }
  void show(const drivers::Picture&) override {}
  void name_next_frames(std::uint64_t) override {}
  io::Seconds set_exposure(io::Seconds) override { refuse(); }
  void expose() override { refuse(); }
  drivers::Frame read_out() override { refuse(); }
  void reconnect() override { refuse(); }

 private:
  [[noreturn]] static void refuse() { throw io::Error("there is no link to the camera"); }

  rigs::RigInfo info_;
  drivers::SteadyClock clock_;
};

class ListedCalibration {
 public:
  using Use = ListedPattern::Use;

  ListedCalibration(Workbench& bench, const FrameFolder& frames, const Recording& recording)
      : bench_(bench), result_(bench.result), frames_(frames), recording_(recording) {}

  void measure() {
    fit_listed_dark(bench_, recording_);
    fit_listed_saturation(bench_, recording_);
    fit_listed_response(bench_, recording_);
    fit_geometry(bench_,
                 [&](TileOffset offset, int colour) { return merged_point(offset, colour); });
    const io::Array<float> psf =
        fit_point_psf(bench_, {merged_point({}, 0), merged_point({}, 1), merged_point({}, 2)});

    const int white = brightest_unclipped_white();
    WhiteLevel level{corrected(white)};
    for (float& value : level.dn_per_period) value /= light_of(recording_.patterns[white].dose);
    choose_dose(bench_, level);
    // Each picture has one frame.
    const Dose for_capture{result_.dose.refresh_periods, result_.dose.brightness};
    note_trace_of_previous(bench_, recording_, white);

    // The twin is fitted and judged at a listed dose, and then scaled to that for capture.
    const FixedDose listed = best_twin_dose(white, for_capture);
    result_.dose = {listed.refresh_periods, light_of(listed) / listed.refresh_periods};
    measure_twin_at(listed, psf);
    const double scale = for_capture.refresh_periods * for_capture.brightness / light_of(listed);
    for (float& tap : result_.taps_dn) tap *= scale;
    result_.feature_gain_dn *= scale;
    result_.dose = for_capture;
    bench_.note({"listed_dose", 100 / scale, 0, "%",
                 fmt::format("the twin was fitted to dim frames: write the patterns again with {}",
                             settings_for(for_capture))},
                {20, -kNeverFails});
  }

 private:
  std::string settings_for(Dose dose) const {
    return fmt::format("calibration.exposure_ms = {:.4g} and calibration.brightness = {:.2f}",
                       io::to_ms(dose.refresh_periods * recording_.refresh_period),
                       std::max(std::floor(100 * dose.brightness) / 100, 0.01));
  }

  // In refresh periods at full drive.
  double light_of(FixedDose dose, int colour = 1) const {
    return dose.refresh_periods * result_.response.light(colour, dose.white_code);
  }

  Plane corrected(int index) const {
    return result_.sensor.corrected(recording_.frame(index), recording_.exposure(index));
  }

  // As bracket_point() merges them.
  Plane merged_point(TileOffset offset, int colour) const {
    std::vector<int> frames = recording_.indices_of(Use::kPoint, [&](const ListedPattern& point) {
      return point.colour == colour && point.offset.row == offset.row &&
             point.offset.column == offset.column;
    });
    const auto given = [&](int index) {
      return light_of(recording_.patterns[index].dose, colour < 0 ? 1 : colour);
    };
    std::ranges::sort(frames, {}, given);
    BracketSum sum(result_.sensor);
    for (const int index : frames)
      sum.add(recording_.frame(index), recording_.exposure(index), given(index));
    return sum.merged();
  }

  bool clips_in_tiles(int index) const {
    const RawPixels raw = recording_.frame(index);
    Plane clipped(raw.shape());
    std::ranges::transform(raw, clipped.begin(), [&](std::uint16_t value) {
      return value >= result_.sensor.clip_dn() ? 1 : 0;
    });
    for (const int defect : result_.sensor.defects) clipped[defect] = 0;
    const optics::Layout& layout = bench_.mask.layout;
    std::vector<Point> points;
    for (const TileOffset tile : all_tiles(layout))
      append_points(bench_.window, tile, feature_grid(layout.layer), points);
    const Plane seen = Sampler(result_.geometry, layout.upscale, points)
                           .sample(clipped, 1, static_cast<int>(points.size()));
    return std::ranges::any_of(seen, [](float share) { return share > 0.2; });
  }

  int brightest_unclipped_white() const {
    std::vector<int> whites = recording_.indices_of(Use::kWhite);
    std::ranges::sort(whites, {},
                      [&](int index) { return light_of(recording_.patterns[index].dose); });
    const auto clipped =
        std::ranges::find_if(whites, [&](int index) { return clips_in_tiles(index); });
    if (clipped != whites.begin()) return *std::prev(clipped);
    throw io::Error("the camera clips at any brightness: dim the display or add a neutral filter");
  }

  FixedDose best_twin_dose(int white, Dose for_capture) const {
    std::vector<FixedDose> doses = twin_doses(result_.display, bench_.options);
    std::erase_if(doses, [&](FixedDose dose) {
      return light_of(dose) > light_of(recording_.patterns[white].dose);
    });
    if (!doses.empty()) return doses.back();
    const double room = for_capture.refresh_periods * for_capture.brightness;
    throw io::Error("the patterns clip at the listed exposure: write them again with {}",
                    settings_for({std::max(static_cast<int>(room), 1), std::min(room, 1.0)}));
  }

  // As the placed mask sees it, where the white of the result's dose is 1.
  io::Array<float> image_in(int index) const {
    const optics::Layout& layout = bench_.mask.layout;
    const ListedPattern& pattern = recording_.patterns[index];
    const double scale =
        pattern.dose.refresh_periods / (result_.dose.refresh_periods * result_.dose.brightness);
    io::Array<float> image({optics::kColours, layout.layer.image_height, layout.layer.image_width});
    for (int y = 0; y < image.extent(1); ++y) {
      for (int x = 0; x < image.extent(2); ++x) {
        const drivers::Picture pixel = bench_.window.point(y, x, {});
        const int row = pixel.top - pattern.picture.top;
        const int column = pixel.left - pattern.picture.left;
        const io::Array<std::uint8_t>& codes = pattern.picture.rgb;
        if (row < 0 || column < 0 || row >= codes.extent(0) || column >= codes.extent(1)) continue;
        for (int colour = 0; colour < optics::kColours; ++colour) {
          image(colour, y, x) = scale * result_.response.light(colour, codes(row, column, colour));
        }
      }
    }
    return image;
  }

  // Random patterns of one dose hold the same light, so only the twin tells them apart.
  void require_random_patterns_in_order(const std::vector<int>& indices) const {
    FrameIdentifier identifier(
        result_, bench_.mask.layout, [&](int i) { return image_in(indices[i]); },
        static_cast<int>(indices.size()));
    std::vector<int> shown(frames_.size());
    std::iota(shown.begin(), shown.end(), 0);
    for (int i = 0; i < std::ssize(indices); ++i) {
      const int found = identifier.identify(corrected(indices[i]), i);
      // A frame that fits no pattern is the twin's error, which is judged later.
      if (found != kNoPicture) shown[indices[i]] = indices[found];
    }
    require_order(frames_, shown, frames_.size(), kListAdvice);
  }

  void measure_twin_at(FixedDose dose, const io::Array<float>& psf) {
    const auto at_dose = [&](const ListedPattern& pattern) { return pattern.dose == dose; };
    std::vector<int> pairs = recording_.indices_of(Use::kValidation, at_dose);
    std::ranges::stable_sort(pairs, {},
                             [&](int index) { return recording_.patterns[index].number; });
    std::vector<int> random = recording_.indices_of(Use::kTwin, at_dose);
    const double flicker = fit_listed_noise(bench_, recording_, pairs);
    int left_out = 0;
    fit_twin(bench_, psf, [&](const TwinSink& add) {
      for (const int index : random) left_out += add(image_in(index), corrected(index)) ? 0 : 1;
    });
    const double share_left_out = 100.0 * left_out / random.size();
    random.insert(random.end(), pairs.begin(), pairs.end());
    std::ranges::sort(random);
    require_random_patterns_in_order(random);
    bench_.note({"frames_left_out", share_left_out, 0, "%",
                 "frames of random patterns show something else: wait longer after each change"},
                {2, 25});
    if (bench_.mask.has_phase()) {
      const RawPixels frame = recording_.frame(pairs[0]);
      measure_crosstalk(bench_, {.meter = LightMeter(frame, frame, 0), .flicker = flicker});
    }
    judge_twin(bench_, static_cast<int>(pairs.size()) / 2, [&](int pair) {
      return RepeatedFrames{
          image_in(pairs[2 * pair]),
          {recording_.frame(pairs[2 * pair]), recording_.frame(pairs[2 * pair + 1])}};
    });
  }

  Workbench& bench_;
  Calibration& result_;
  const FrameFolder& frames_;
  const Recording& recording_;
};

void require_order_by_light(const FrameFolder& frames, const std::vector<ListedPattern>& patterns,
                            const io::Progress& progress) {
  const auto count = static_cast<int>(patterns.size());
  if (std::abs(frames.size() - count) > count / 4) {
    throw io::InputError("{}: has {} frames for {} pictures. {}", frames.path().string(),
                         frames.size(), count, kListAdvice);
  }
  std::vector<double> lights;
  for (int index = 0; index < frames.size(); ++index) {
    progress.report("read frames", index, frames.size());
    lights.push_back(light_in_frame(frames.read(index)));
  }
  const auto [least, most] = std::ranges::minmax(lights);
  if (most <= 2 * least) {
    throw io::InputError("{}: all its frames hold about the same light; were the pictures shown?",
                         frames.path().string());
  }
  require_order(frames, match_by_light(lights, patterns), count, kListAdvice);
}

}  // namespace

Calibration calibrate_frames(const FrameFolder& frames, const rigs::RigInfo& rig,
                             const optics::Mask& mask, const optics::Bench& stated,
                             const CalibrationOptions& options, const io::Progress& progress) {
  const std::vector<ListedPattern> patterns =
      calibration_patterns(mask.layout, rig.display, options);
  require_order_by_light(frames, patterns, progress);
  const Recording recording{patterns,
                            [&](int index) {
                              progress.report("calibrate", 0, 0);
                              return frames.read(index);
                            },
                            io::Seconds(1 / rig.display.refresh_hz)};
  const optics::Bench nominal = optics::with_mask(stated, mask);
  UnlinkedRig unlinked(rig);
  FrameGrabber grabber(unlinked, [] {});
  grabber.limit_frames_to(nominal.camera.longest_frame());
  Workbench bench{grabber,
                  mask,
                  nominal,
                  options,
                  ImageWindow(mask.layout, rig.display),
                  {.mask_id = mask.id(),
                   .simulated = rig.simulated,
                   .display = rig.display,
                   .camera = rig.camera}};
  if (mask.has_phase()) {
    bench.result.designed_psf = optics::predicted_taps(mask, nominal.display, nominal.colours);
  }
  try {
    ListedCalibration(bench, frames, recording).measure();
  } catch (const io::Error& error) {
    const std::string failures = describe_failures(bench.result.findings);
    if (typeid(error) != typeid(io::Error) || failures.empty()) throw;
    throw io::Error("{}. After that, {}", failures, error.what());
  }
  for (const char* name : {"settle_time", "queued_frames", "exposure_lag", "response_error",
                           "clipped_codes", "merged_codes", "additivity_error", "saturation",
                           "flat_field_coverage", "prnu", "shading", "incomplete_frames"}) {
    bench.note(unmeasured(name, "needs a link to the bench"));
  }
  bench.result.frames = frames.size();
  return std::move(bench.result);
}

}  // namespace metarig::calibration
