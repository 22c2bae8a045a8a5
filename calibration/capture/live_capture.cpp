#include "calibration/capture/live_capture.h"

#include <fmt/ranges.h>

#include "calibration/capture/check.h"
#include "calibration/capture/recorder.h"
#include "io/arrays/npy.h"
#include "io/seed.h"
#include "io/storage/bundle.h"
#include "io/storage/temporary_folder.h"
#include "rigs/axes/axes.h"

namespace metarig::calibration {
namespace {

Calibration usable_calibration(const std::filesystem::path& file, const optics::Mask& mask) {
  Calibration calibration = read_calibration(file, mask);
  require_usable(calibration, file);
  return calibration;
}

}  // namespace

LiveCapture::LiveCapture(
    optics::Mask mask, std::filesystem::path calibration_file, const CaptureOptions& options,
    const std::function<std::shared_ptr<rigs::Rig>(const optics::Mask&)>& open_rig,
    io::Progress progress)
    : mask_(std::move(mask)),
      calibration_file_(std::move(calibration_file)),
      options_(options),
      progress_(std::move(progress)),
      calibration_(usable_calibration(calibration_file_, mask_)),
      layout_(placed(mask_, calibration_.placement).layout),
      rig_(open_rig(mask_)),
      report_([this] { progress_.report("features", 0, 0); }),
      grabber_(*rig_, [this] { report_(); }) {
  require_same_setup(calibration_, calibration_file_, rig_->info());
  rigs::require_same_positions(calibration_.positions, calibration_file_, *rig_, progress_);
}

void LiveCapture::expire(const std::string& cause) const {
  throw io::NeedsAttention("{}: the calibration has expired: {}. Calibrate again",
                           calibration_file_.string(), cause);
}

Drift LiveCapture::checked_drift(std::uint64_t seed) {
  rig_->name_next_frames(io::derive_seed(seed, "check"));
  const CheckSummary checked = check(grabber_, calibration_, mask_, options_);
  if (!checked.holds()) expire(describe_failures(checked.findings));
  return checked.drift;
}

LiveFeatures LiveCapture::features(const io::Array<std::uint8_t>& images, std::uint64_t seed,
                                   bool keep_first_frame) {
  constexpr int kMostRoundsWithoutASample = 3;
  const optics::Layer& layer = layout_.layer;
  const int count = images.rank() > 0 ? images.extent(0) : 0;
  if (count == 0 ||
      images.shape() != io::Shape{count, optics::kColours, layer.image_height, layer.image_width}) {
    throw io::InputError("the images are {}, but the mask takes n×3×{}×{}",
                         fmt::join(images.shape(), "×"), layer.image_height, layer.image_width);
  }
  const io::Shape maps = feature_shape(layer);
  // A Recorder takes its images and gives its samples through files.
  const io::TemporaryFolder folder("live");
  const ImageSpool spool(images, folder / "images");
  Journal journal(folder / "samples", spool.hash(), io::element_count(maps));
  std::optional<FrameKeeper> keeper;
  if (keep_first_frame) {
    keeper.emplace(folder / "frames", spool.hash(), 0, count);
    keeper->begin(0, calibration_);
  }
  report_ = [&] { progress_.report("features", journal.size(), count); };
  const io::Seconds began = grabber_.elapsed();
  const int frames_before = grabber_.counts().frames;

  std::optional<int> doubted;
  for (int fruitless = 0; journal.size() < count;) {
    const int before = journal.size();
    const bool trusted = drift_.has_value();
    const Drift drift = trusted ? *drift_ : checked_drift(seed);
    Recorder recorder({.rig = *rig_,
                       .photographer = grabber_,
                       .images = spool,
                       .journal = journal,
                       .layout = layout_,
                       .options = options_,
                       .seed = seed,
                       .keeper = keeper ? &*keeper : nullptr,
                       .starts_blank = trusted},
                      calibration_, 0, drift);
    const std::string expiry = recorder.record(doubted);
    if (journal.size() == count) break;
    if (!expiry.empty()) expire(expiry);
    fruitless = journal.size() > before ? 0 : fruitless + 1;
    if (fruitless == kMostRoundsWithoutASample) expire("its tiles drift off the frame");
    doubted = journal.size();
    drift_.reset();
  }
  grabber_.show({});

  LiveFeatures result{.features = io::Array<float>({count, maps[0], maps[1], maps[2]}),
                      .frames = grabber_.counts().frames - frames_before,
                      .duration = grabber_.elapsed() - began};
  for (int index = 0; index < count; ++index) {
    const SampleRecord record = journal.read(index, result.features.slice(index));
    if (!record.matched) result.unmatched.push_back(index);
    drift_ = record.drift;
  }
  if (keeper) result.first_frame = io::read_npy(io::list_folder(folder / "frames").front());
  return result;
}

}  // namespace metarig::calibration
