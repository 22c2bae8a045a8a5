#include "calibration/offline/reduce_frames.h"

#include <spdlog/spdlog.h>

#include "calibration/capture/band_checker.h"
#include "calibration/capture/check.h"
#include "calibration/offline/frame_identifier.h"
#include "calibration/offline/frame_order.h"
#include "calibration/offline/kept_frames.h"
#include "io/error.h"

namespace metarig::calibration {
namespace {

void require_frames_suit(const FrameFolder& frames, const std::optional<FramesRecord>& record,
                         const Calibration& calibration) {
  const auto refuse = [&](const std::string& cause) {
    throw io::InputError("{}: {}", frames.path().string(), cause);
  };
  const io::Shape& shape = frames.frame_shape();
  if (shape != calibration.sensor.dark_dn.shape()) {
    refuse(fmt::format("its frames are {}×{}, but the calibration's were {}×{}", shape[1], shape[0],
                       calibration.camera.region.width, calibration.camera.region.height));
  }
  if (record && record->mask_id != calibration.mask_id) refuse("was captured through another mask");
  if (record && record->orientation != calibration.placement.orientation) {
    refuse(fmt::format("the mask lay {} for its frames, but {} for the calibration",
                       record->orientation.describe(),
                       calibration.placement.orientation.describe()));
  }
}

// What a link would have mended by waiting or by calibrating again.
void warn_of_poor_frames(const std::vector<float>& traces, const Drift& drift,
                         const CaptureOptions& limits, bool corrected) {
  constexpr double kMostOfPrevious = 0.01;
  const auto [trace, sigma] = mean_and_error(traces);
  if (trace > kMostOfPrevious + 2 * sigma) {
    spdlog::warn("the frames hold {:.1f} % of the picture before; wait longer after each change",
                 100 * trace);
  }
  if (const std::string past = describe_failures(judge_drift(drift, limits)); !past.empty()) {
    spdlog::warn("the frames have drifted far from the calibration, and were {} for it: {}",
                 corrected ? "corrected" : "not corrected", past);
  }
}

}  // namespace

int reduce_frames(const FrameFolder& frames, const ImageSpool& images,
                  const Calibration& calibration, const optics::Layout& layout,
                  const CaptureOptions& limits, Journal& journal, const io::Progress& progress) {
  constexpr int kMostFaults = 12;
  const std::optional<FramesRecord> record = read_frames_record(frames.path());
  require_frames_suit(frames, record, calibration);
  const FramesRecord::Stretch usual{0, calibration.exposure(), calibration.dose.brightness};
  const ImageEncoder encoder(calibration.response,
                             (record ? record->stretch_of(0) : usual).brightness,
                             ImageWindow(layout, calibration.display));
  const auto light_of = [&](int index) { return encoder.encode(images.image(index)).light; };
  FrameIdentifier identifier(calibration, layout, light_of, images.size());
  BandChecker band_checker(calibration, layout);
  Extractor extractor(calibration, layout);
  Plane light;
  Plane features(feature_shape(layout.layer));

  const int resumed_from = journal.size();
  const int stored_before = journal.sound_count();
  std::vector<int> shown(resumed_from);
  std::iota(shown.begin(), shown.end(), 0);
  std::vector<float> traces;
  int faults = 0;
  for (int index = resumed_from, expected = index; index < frames.size() && faults < kMostFaults;
       ++index) {
    // The folder may hold more frames than are asked for, but just one more may be a double.
    if (faults == 0 && index == images.size() && frames.size() > index + 1) break;
    progress.report("capture", std::min(index, images.size() - 1), images.size());
    const FramesRecord::Stretch& taken = record ? record->stretch_of(index) : usual;
    const RawPixels raw = frames.read(index);
    calibration.sensor.correct(raw, taken.exposure, light);
    const double scale = usual.exposure / taken.exposure * usual.brightness / taken.brightness;
    for (float& value : light) value *= static_cast<float>(scale);

    int found = identifier.identify(light, expected);
    if (expected >= images.size() && found == kNoPicture) break;
    const bool unmatched = record && found == kNoPicture && record->unmatched.contains(index);
    if (unmatched) {
      spdlog::warn("{} differs from the twin's prediction, as it did when it was taken",
                   frames.name(index));
      found = index;
    }
    shown.push_back(found);
    faults += found == expected ? 0 : 1;
    expected = found == kNoPicture ? expected + 1 : found + 1;
    // Beyond a gap that damage has left, the journal holds the sample already.
    if (faults > 0 || index < journal.size()) continue;
    const std::optional<Tear> tear =
        band_checker.examine(light, identifier.drift(), light_of(index), light_of(index - 1));
    if (tear && !unmatched) {
      spdlog::warn("{}: its rows {} to {} do not show its picture, so it is marked as unmatched",
                   frames.name(index), tear->first_row, tear->last_row);
    }
    if (calibration.lean) {
      const io::Seconds longer = taken.exposure - usual.exposure;
      calibration.lean.adapted(calibration.sensor.dark_dn_per_s * longer.count(), scale)
          .read(raw, features);
    } else if (!extractor.extract(light, identifier.drift(), features)) {
      throw io::InputError("{}: some tiles have drifted off this frame",
                           (frames.path() / frames.name(index)).string());
    }
    journal.append({images.label(index), 0, frames.unix_time(index).count(), identifier.drift(),
                    !unmatched && !tear},
                   features);
    traces.push_back(identifier.previous_share().value);
  }
  require_order(frames, shown, images.size(),
                "`patterns` and `capture` need the same calibration, --data, --split and --count");
  if (!traces.empty()) warn_of_poor_frames(traces, identifier.drift(), limits, !calibration.lean);
  return journal.size() - stored_before;
}

}  // namespace metarig::calibration
