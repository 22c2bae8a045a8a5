#include "calibration/offline/calibrate_frames.h"

#include <algorithm>
#include <cmath>

#include "calibration/frames/bracket_sum.h"
#include "calibration/measure/lean_blur.h"
#include "calibration/offline/afterglow.h"
#include "calibration/offline/frame_identifier.h"
#include "calibration/offline/frame_order.h"
#include "calibration/offline/recording.h"
#include "calibration/results/diagnosis.h"
#include "calibration/tiles/locate_tiles.h"
#include "io/error.h"
#include "optics/model/radiometry.h"

namespace metarig::calibration {
namespace {

constexpr const char* kListAdvice =
    "Each picture needs one frame, at its listed exposure; `patterns` and `calibrate` need the "
    "same mask, rig file, --set and --seed";

// In refresh periods at full drive.
double light_of(const DisplayResponse& response, FixedDose dose, int colour = 1) {
  return dose.refresh_periods * response.light(colour, dose.white_code);
}

// As bracketed_points() merges them. The arguments must outlive the result.
PointFrames listed_points(const Recording& recording, const SensorModel& sensor,
                          const DisplayResponse& response) {
  return [&](TileOffset offset, int colour) {
    std::vector<int> frames =
        recording.indices_of(ListedPattern::Use::kPoint, [&](const ListedPattern& point) {
          return point.colour == colour && point.offset.row == offset.row &&
                 point.offset.column == offset.column;
        });
    const auto given = [&](int index) {
      return light_of(response, recording.patterns[index].dose, colour < 0 ? 1 : colour);
    };
    std::ranges::sort(frames, {}, given);
    BracketSum sum(sensor);
    for (const int index : frames) {
      sum.add(recording.frame(index), recording.exposure(index), given(index));
    }
    return sum.merged();
  };
}

// The steps from the choice of a dose on, for frames whose doses were fixed beforehand.
class ListedTwin {
 public:
  using Use = ListedPattern::Use;

  ListedTwin(const StatedRig& rig, const FrameFolder& frames, const Recording& recording,
             const MeasuredPsf& psf, Calibration assembled)
      : rig_(rig),
        frames_(frames),
        recording_(recording),
        psf_(psf),
        mounted_(psf.registration.mounted),
        result_(std::move(assembled)) {}

  Calibration measure(FindingsLog& log) {
    const int white = brightest_unclipped_white();
    WhiteLevel level{corrected(white)};
    for (float& value : level.dn_per_period) value /= light_in(recording_.patterns[white].dose);
    const int frame_periods = whole_periods_in(
        std::min(rig_.nominal.camera.longest_frame(), rig_.devices.camera.max_exposure),
        recording_.refresh_period);
    Dose for_capture =
        log(choose_dose(rig_, psf_.registration, result_.sensor, level, frame_periods));
    for_capture.frames = 1;  // as each picture has
    log(judge_trace_of_previous(recording_, white, result_.sensor, result_.response));

    // The twin is fitted and judged at a listed dose, and then scaled to that for capture.
    const FixedDose listed = best_twin_dose(white, for_capture);
    result_.dose = {listed.refresh_periods, light_in(listed) / listed.refresh_periods};
    measure_twin_at(listed, log);
    const double scale = for_capture.refresh_periods * for_capture.brightness / light_in(listed);
    for (float& tap : result_.taps_dn) tap *= scale;
    for (float& tap : result_.tap_variation_dn) tap *= scale;
    result_.feature_gain_dn *= scale;
    const io::Seconds listed_exposure = result_.exposure();
    result_.dose = for_capture;
    result_.lean = result_.lean.adapted(
        result_.sensor.dark_dn_per_s * (result_.exposure() - listed_exposure).count(), 1 / scale);
    log({judge({"listed_dose", 100 / scale, 0, "%",
                fmt::format("the twin was fitted to dim frames: write the patterns again with {}",
                            settings_for(for_capture))},
               {20, -kNeverFails})});
    return std::move(result_);
  }

 private:
  std::string settings_for(Dose dose) const {
    return fmt::format("calibration.exposure_ms = {:.4g} and calibration.brightness = {:.2f}",
                       io::to_ms(dose.refresh_periods * recording_.refresh_period),
                       std::max(std::floor(100 * dose.brightness) / 100, 0.01));
  }

  double light_in(FixedDose dose) const { return light_of(result_.response, dose); }

  Plane corrected(int index) const {
    return result_.sensor.corrected(recording_.frame(index), recording_.exposure(index));
  }

  bool clips_in_tiles(int index) const {
    const RawPixels raw = recording_.frame(index);
    Plane clipped(raw.shape());
    std::ranges::transform(raw, clipped.begin(), [&](std::uint16_t value) {
      return value >= result_.sensor.clip_dn() ? 1 : 0;
    });
    for (const int defect : result_.sensor.defects) clipped[defect] = 0;
    const optics::Layout& layout = mounted_.mask.layout;
    std::vector<Point> points;
    for (const TileOffset tile : all_tiles(layout))
      append_points(mounted_.window, tile, feature_grid(layout.layer), points);
    const Plane seen = Sampler(result_.geometry, layout.upscale, points)
                           .sample(clipped, 1, static_cast<int>(points.size()));
    return std::ranges::any_of(seen, [](float share) { return share > 0.2; });
  }

  int brightest_unclipped_white() const {
    std::vector<int> whites = recording_.indices_of(Use::kWhite);
    std::ranges::sort(whites, {},
                      [&](int index) { return light_in(recording_.patterns[index].dose); });
    const auto clipped =
        std::ranges::find_if(whites, [&](int index) { return clips_in_tiles(index); });
    if (clipped != whites.begin()) return *std::prev(clipped);
    throw io::Error("the camera clips at any brightness: dim the display or add a neutral filter");
  }

  FixedDose best_twin_dose(int white, Dose for_capture) const {
    std::vector<FixedDose> doses = twin_doses(result_.display, rig_.options);
    std::erase_if(doses, [&](FixedDose dose) {
      return light_in(dose) > light_in(recording_.patterns[white].dose);
    });
    if (!doses.empty()) return doses.back();
    const double room = for_capture.refresh_periods * for_capture.brightness;
    throw io::Error("the patterns clip at the listed exposure: write them again with {}",
                    settings_for({std::max(static_cast<int>(room), 1), std::min(room, 1.0)}));
  }

  // As the placed mask sees it, where the white of the result's dose is 1.
  io::Array<float> image_in(int index) const {
    const optics::Layout& layout = mounted_.mask.layout;
    const ListedPattern& pattern = recording_.patterns[index];
    const double scale =
        pattern.dose.refresh_periods / (result_.dose.refresh_periods * result_.dose.brightness);
    io::Array<float> image({optics::kColours, layout.layer.image_height, layout.layer.image_width});
    for (int y = 0; y < image.extent(1); ++y) {
      for (int x = 0; x < image.extent(2); ++x) {
        const drivers::Picture pixel = mounted_.window.point(y, x, {});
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
        result_, mounted_.mask.layout, [&](int i) { return image_in(indices[i]); },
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

  void measure_twin_at(FixedDose dose, FindingsLog& log) {
    const auto at_dose = [&](const ListedPattern& pattern) { return pattern.dose == dose; };
    std::vector<int> pairs = recording_.indices_of(Use::kValidation, at_dose);
    std::ranges::stable_sort(pairs, {},
                             [&](int index) { return recording_.patterns[index].number; });
    std::vector<int> random = recording_.indices_of(Use::kTwin, at_dose);
    const ListedNoise noise = log(fit_listed_noise(recording_, pairs, result_.sensor));
    result_.sensor.gain_dn_per_e = noise.gain_dn_per_e;
    int left_out = 0;
    const TwinTaps twin = fit_twin(mounted_, result_, psf_.model, [&](const TwinSink& add) {
      for (const int index : random) left_out += add(image_in(index), corrected(index)) ? 0 : 1;
    });
    twin.store_in(result_);
    const double share_left_out = 100.0 * left_out / random.size();
    random.insert(random.end(), pairs.begin(), pairs.end());
    std::ranges::sort(random);
    require_random_patterns_in_order(random);
    log({judge({"frames_left_out", share_left_out, 0, "%",
                "frames of random patterns show something else: wait longer after each change"},
               {2, 25})});
    result_.field = log(fit_field(rig_, mounted_, result_, twin));
    if (mounted_.mask.has_phase()) {
      log(fit_crosstalk(rig_, mounted_, result_, {}, noise.flicker)).store_in(result_);
    }
    const auto repeated = [&](int pair) {
      return RepeatedFrames{
          image_in(pairs[2 * pair]),
          {recording_.frame(pairs[2 * pair]), recording_.frame(pairs[2 * pair + 1])}};
    };
    const int count = static_cast<int>(pairs.size()) / 2;
    result_.lean = fit_lean_read_out(mounted_.mask, result_, rig_.options, count, repeated);
    result_.sample_frame = log(judge_twin(mounted_.mask, result_, {}, count, repeated));
  }

  const StatedRig& rig_;
  const FrameFolder& frames_;
  const Recording& recording_;
  const MeasuredPsf& psf_;
  const MountedMask& mounted_;
  Calibration result_;
};

Calibration fit_listed_steps(const StatedRig& rig, const optics::Mask& mask,
                             const FrameFolder& frames, const Recording& recording,
                             FindingsLog& log) {
  const MountedMask upright = mount(mask, rig);
  SensorModel sensor = log(fit_listed_dark(rig, recording));
  sensor = log(fit_listed_saturation(rig, recording, sensor));
  const DisplayResponse response = log(fit_listed_response(recording, mask, sensor));
  const PointFrames points = listed_points(recording, sensor, response);
  Registration found = log(fit_geometry(rig, upright, {}, points));
  const ColourFrames colours = colour_frames(points);
  if (!mask.has_phase()) found = log(locate_tiles(rig, found, colours));
  const MeasuredPsf psf = log(fit_point_psf(rig, found, {}, colours));
  return ListedTwin(rig, frames, recording, psf, assemble(rig, sensor, response, psf, {}))
      .measure(log);
}

void require_order_by_light(const FrameFolder& frames, const std::vector<ListedPattern>& patterns,
                            const io::Progress& progress) {
  const auto count = static_cast<int>(patterns.size());
  if (std::abs(frames.size() - count) > count / 4) {
    throw io::InputError("{}: has {} frames for {} pictures. {}", frames.path().string(),
                         frames.size(), count, kListAdvice);
  }
  std::vector<double> lights;
  std::vector<int> copies;
  RawPixels before;
  for (int index = 0; index < frames.size(); ++index) {
    progress.report("read frames", index, frames.size());
    RawPixels frame = frames.read(index);
    lights.push_back(light_in_frame(frame));
    // Noise makes any two exposures differ, unless they are flat.
    if (frame == before && lights.back() > 0) copies.push_back(index);
    before = std::move(frame);
  }
  const auto [least, most] = std::ranges::minmax(lights);
  if (most <= 2 * least) {
    throw io::InputError("{}: all its frames hold about the same light; were the pictures shown?",
                         frames.path().string());
  }
  if (frames.size() == count) require_no_afterglow(lights, patterns, frames.path());
  std::vector<int> shown = match_by_light(lights, patterns);
  for (const int copy : copies) {
    shown[copy - 1] = shown[copy] = shown[shown[copy - 1] == kNoPicture ? copy : copy - 1];
  }
  require_order(frames, shown, count, kListAdvice);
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
  FindingsLog log;
  Calibration result;
  try {
    result = fit_listed_steps({optics::with_mask(stated, mask), options, rig}, mask, frames,
                              recording, log);
  } catch (const io::Error& error) {
    const std::string failures = describe_failures(diagnose(log.all(), options));
    if (typeid(error) != typeid(io::Error) || failures.empty()) throw;
    throw io::Error("{}. After that, {}", failures, error.what());
  }
  result.findings = diagnose(log.all(), options);
  for (const char* name : {"settle_time", "queued_frames", "exposure_lag", "response_error",
                           "clipped_codes", "merged_codes", "additivity_error", "saturation",
                           "flat_field_coverage", "prnu", "shading", "incomplete_frames"}) {
    note(result.findings, unmeasured(name, "needs a link to the bench"));
  }
  result.frames = frames.size();
  return result;
}

}  // namespace metarig::calibration
