#include "calibration/capture/capture.h"

#include <spdlog/spdlog.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "calibration/calibrate.h"
#include "calibration/capture/captures_file.h"
#include "calibration/capture/check.h"
#include "calibration/capture/recorder.h"
#include "calibration/offline/reduce_frames.h"
#include "io/seed.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"

namespace metarig::calibration {
namespace {

io::DatasetOptions sized_for(io::DatasetOptions data, const optics::Layer& layer) {
  data.height = layer.image_height;
  data.width = layer.image_width;
  return data;
}

// The capture's limits decide when it stops, and not what it stores.
io::Json without_limits(io::Json settings) {
  if (settings.is_object()) settings.erase("capture");
  return settings;
}

// Tracking goes on from the last sample, unless the bench has plainly moved in the meantime.
Drift drift_to_resume_with(const Drift& stored, const Drift& measured) {
  constexpr double kPlainShiftPx = 0.2;
  constexpr double kPlainBrightnessChange = 0.01;
  const bool moved = (stored.shift_px - measured.shift_px).length() > kPlainShiftPx ||
                     std::abs(stored.brightness - measured.brightness) > kPlainBrightnessChange;
  return moved ? measured : stored;
}

class CaptureRun {
 public:
  CaptureRun(const CaptureJob& job, const io::Progress& progress)
      : job_(job),
        progress_(progress),
        calibration_(read_calibration(job.calibration_file, job.mask)),
        images_(sized_for(job.data, job.mask.layout.layer), job.split, job.out),
        inputs_{{"mask", job.mask.id()},
                {"calibration", io::sha256_of_file(job.calibration_file)},
                {"images", images_.hash()}},
        seed_(io::derive_seed(job.calibration_options.seed, io::split_name(job.split))),
        identity_(io::sha256(io::to_text({inputs_, seed_}))) {
    require_usable(calibration_, job.calibration_file);
    if (!job.frames) return;
    stored_frames_.emplace(*job.frames, calibration_.camera.bit_depth);
    inputs_["frames"] = stored_frames_->fingerprint();
    identity_ = io::sha256(io::to_text(inputs_));
  }

  CaptureSummary run(const std::function<std::shared_ptr<rigs::Rig>()>& open_rig) {
    summary_.samples = summary_.resumed_from = images_.size();
    if (already_done()) {
      prepare_to_keep(images_.size());
      return summary_of_stored();
    }
    Journal journal(job_.out.string() + ".journal", identity_,
                    io::element_count(feature_shape(job_.mask.layout.layer)));
    summary_.resumed_from = journal.size();
    if (journal.size() > 0) resume_after(journal.read(journal.size() - 1, {}));
    prepare_to_keep(journal.size());
    if (stored_frames_) reduce(journal);
    summary_.duration = journal.size() * (calibration_.dose.frames * calibration_.exposure() +
                                          calibration_.timing.settle);
    if (journal.size() < images_.size()) fill(journal, *open_rig());
    seal(journal);
    journal.remove();
    progress_.report("capture", images_.size(), images_.size());
    return summary_of_stored();
  }

 private:
  CaptureSummary summary_of_stored() {
    summary_.unmatched = static_cast<int>(std::ranges::count(CapturesFile(job_.out).matched, 0));
    const io::Hdf5Reader stored(job_.out, kCapturesFormat);
    if (stored.has_attribute("bench_seconds")) {
      summary_.duration = io::Seconds(stored.number("bench_seconds"));
    }
    return summary_;
  }

  bool already_done() const {
    try {
      const io::Hdf5Reader done(job_.out, kCapturesFormat);
      return done.text("identity") == identity_ &&
             without_limits(done.json("provenance")["settings"]) ==
                 without_limits(job_.settings.to_json());
    } catch (const io::InputError&) {
      return false;
    }
  }

  std::filesystem::path calibration_file(int number) const {
    if (number == 0) return job_.calibration_file;
    return job_.out.parent_path() /
           fmt::format("{}.calibration-{:.8}-{}.h5", job_.out.stem().string(), identity_, number);
  }

  void resume_after(const SampleRecord& last) {
    calibration_number_ = last.calibration;
    if (last.calibration > 0) calibration_ = read_calibration(calibration_file(last.calibration));
    resumed_drift_ = last.drift;
  }

  void prepare_to_keep(int stored) {
    if (job_.keep_frames) keeper_.emplace(*job_.keep_frames, identity_, stored, images_.size());
  }

  void reduce(Journal& journal) {
    try {
      summary_.frames = reduce_frames(*stored_frames_, images_, calibration_,
                                      placed(job_.mask, calibration_.placement).layout,
                                      job_.options, journal, progress_);
    } catch (const io::InputError&) {
      // Mended frames make another capture, so this one would never be resumed.
      journal.remove();
      throw;
    }
  }

  void fill(Journal& journal, rigs::Rig& rig) {
    constexpr int kMaxRoundsWithoutASample = 3;
    require_same_setup(calibration_, calibration_file(calibration_number_), rig.info());
    for (int fruitless = 0; journal.size() < images_.size();) {
      const int before = journal.size();
      const std::string expiry = record_while_it_holds(journal, rig);
      fruitless = journal.size() > before ? 0 : fruitless + 1;
      if (fruitless == kMaxRoundsWithoutASample) {
        throw io::NeedsAttention("at image {}, the bench will not hold still: {}", before,
                                 expiry.empty() ? "its tiles drift off the frame" : expiry);
      }
      if (!expiry.empty()) recalibrate(rig, expiry);
    }
  }

  // Returns why the calibration has expired, or nothing.
  std::string record_while_it_holds(Journal& journal, rigs::Rig& rig) {
    FrameGrabber grabber(rig, [&] {
      require_disk_space(job_.out, job_.options);
      if (keeper_) require_disk_space(*job_.keep_frames / "", job_.options);
      progress_.report("capture", std::min(journal.size(), images_.size() - 1), images_.size());
    });
    rig.name_next_frames(io::derive_seed(seed_, "check"));
    const CheckSummary checked = check(grabber, calibration_, job_.mask, job_.options);
    std::string expiry = describe_failures(checked.findings);
    if (checked.holds()) {
      const optics::Layout layout = placed(job_.mask, calibration_.placement).layout;
      if (keeper_) keeper_->begin(journal.size(), calibration_);
      Recorder recorder(
          {rig, grabber, images_, journal, layout, job_.options, seed_,
           keeper_ ? &*keeper_ : nullptr},
          calibration_, calibration_number_,
          drift_to_resume_with(resumed_drift_.value_or(checked.drift), checked.drift));
      expiry = recorder.record(unmatched_image_);
      unmatched_image_ = expiry.empty() ? std::optional(journal.size()) : std::nullopt;
      summary_.retakes += recorder.stale_frames();
    }
    resumed_drift_.reset();
    summary_.duration += grabber.elapsed();
    summary_.frames += grabber.counts().frames;
    summary_.retakes += grabber.counts().retakes;
    summary_.reconnections += grabber.counts().reconnections;
    return journal.size() < images_.size() ? expiry : "";
  }

  void recalibrate(rigs::Rig& rig, const std::string& expiry) {
    const std::string expired = fmt::format("{}: the calibration has expired: {}",
                                            calibration_file(calibration_number_).string(), expiry);
    if (!job_.options.recalibrate) throw io::Error("{}", expired);
    spdlog::warn("{}; calibrating again", expired);
    calibration_ = calibrate(rig, job_.mask, job_.nominal, job_.calibration_options, progress_);
    write_calibration(calibration_file(++calibration_number_), calibration_, job_.mask,
                      provenance({{"mask", job_.mask.id()}}));
    if (worst_verdict(calibration_.findings) == Verdict::kFail) {
      throw io::NeedsAttention("recalibration failed: {}",
                               describe_failures(calibration_.findings));
    }
    ++summary_.recalibrations;
    summary_.frames += calibration_.frames;
    summary_.duration += calibration_.duration;
  }

  io::Json provenance(const std::map<std::string, std::string>& inputs) const {
    return io::provenance(job_.settings.to_json(), job_.calibration_options.seed, inputs);
  }

  void seal(const Journal& journal) const {
    io::Json calibrations;
    for (int number = 0; number <= calibration_number_; ++number) {
      const std::filesystem::path file = calibration_file(number);
      calibrations.push_back({{"file", file.filename()}, {"sha256", io::sha256_of_file(file)}});
    }
    io::Hdf5Writer writer(job_.out, kCapturesFormat, provenance(inputs_));
    writer.attribute("identity", identity_);
    writer.attribute("mask_id", job_.mask.id());
    writer.attribute("split", io::split_name(job_.split));
    writer.attribute("simulated", calibration_.simulated);
    writer.attribute("bench_seconds", summary_.duration.count());
    writer.attribute("calibrations", calibrations);
    writer.write("kernels", job_.mask.kernels, "weight");
    images_.write_sources(writer);
    write_samples(writer, journal, feature_shape(job_.mask.layout.layer));
    writer.commit();
  }

  const CaptureJob& job_;
  const io::Progress& progress_;
  Calibration calibration_;
  int calibration_number_ = 0;
  ImageSpool images_;
  std::map<std::string, std::string> inputs_;
  std::uint64_t seed_;
  std::string identity_;
  std::optional<Drift> resumed_drift_;
  std::optional<int> unmatched_image_;
  std::optional<FrameFolder> stored_frames_;
  std::optional<FrameKeeper> keeper_;
  CaptureSummary summary_;
};

}  // namespace

void require_disk_space(const std::filesystem::path& file, const CaptureOptions& options) {
  const double free_mb =
      std::filesystem::space(std::filesystem::absolute(file).parent_path()).available / 1e6;
  if (free_mb >= options.min_free_disk_mb) return;
  throw io::NeedsAttention(
      "{}: the disk is nearly full ({:.0f} MB left, and capture.min_free_disk_mb is {}); free "
      "some space, then resume",
      file.string(), free_mb, options.min_free_disk_mb);
}

CaptureSummary capture(const CaptureJob& job,
                       const std::function<std::shared_ptr<rigs::Rig>()>& open_rig,
                       const io::Progress& progress) {
  io::require_writable(job.out);
  return CaptureRun(job, progress).run(open_rig);
}

}  // namespace metarig::calibration
