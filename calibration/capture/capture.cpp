#include "calibration/capture/capture.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "calibration/capture/captures_file.h"
#include "calibration/capture/check.h"
#include "calibration/capture/recalibration.h"
#include "calibration/capture/recorder.h"
#include "calibration/focus/autofocus.h"
#include "calibration/offline/reduce_frames.h"
#include "drivers/bit_alignment.h"
#include "io/seed.h"
#include "io/storage/files.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"
#include "io/storage/replaced.h"
#include "rigs/axes/axes.h"
#include "rigs/stored_calibration.h"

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
  CaptureRun(const CaptureJob& job, Calibration given, const io::Progress& progress)
      : job_(job),
        progress_(progress),
        images_(sized_for(job.data, job.mask.layout.layer), job.split, job.out),
        inputs_{{"mask", job.mask.id()},
                {"calibration", io::sha256_of_file(job.calibration_file)},
                {"images", images_.hash()}},
        seed_(io::derive_seed(job.calibration_options.seed, io::split_name(job.split))),
        identity_(io::sha256(io::to_text({inputs_, seed_}))) {
    if (job.frames) {
      stored_frames_.emplace(*job.frames, given.camera.bit_depth,
                             drivers::read_bit_alignment(job.settings.table("camera")));
      inputs_["frames"] = stored_frames_->fingerprint();
      identity_ = io::sha256(io::to_text(inputs_));
    }
    series_.emplace(job, identity_, std::move(given));
  }

  CaptureSummary run(const std::function<std::shared_ptr<rigs::Rig>()>& open_rig) {
    summary_.samples = summary_.resumed_from = images_.size();
    if (already_done()) {
      prepare_to_keep(images_.size());
      return summary_of_stored();
    }
    const bool interrupted = exists(journal_file());
    open_journal();
    summary_.resumed_from = journal_->sound_count();
    if (interrupted || journal_->last() >= 0) {
      resume();
    } else {
      series_->clear();
    }
    prepare_to_keep(journal_->size());
    if (stored_frames_) reduce(*journal_);
    summary_.duration = journal_->size() * (calibration().dose.frames * calibration().exposure() +
                                            calibration().timing.settle);
    if (journal_->size() < images_.size()) fill(*open_rig());
    seal(job_.out, identity_, images_.hash(), series_->number());
    journal_->remove();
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

  const Calibration& calibration() const { return series_->current(); }
  std::filesystem::path journal_file() const { return job_.out.string() + ".journal"; }

  void open_journal() {
    journal_.emplace(journal_file(), identity_,
                     io::element_count(feature_shape(job_.mask.layout.layer)));
  }

  std::vector<std::string> changes_from(const io::Hdf5Reader& done) const {
    if (done.text("identity") == identity_) return {};
    const int count = done.shape("labels").at(0);
    const io::Json inputs = done.json("provenance").value("inputs", io::Json::object());
    std::vector<std::string> changes;
    if (count != images_.size()) {
      changes.push_back(
          fmt::format("it has {} samples and {} are asked for", count, images_.size()));
    }
    for (const auto& [name, hash] : inputs_) {
      if (inputs.value(name, "") == hash || (name == "images" && count != images_.size())) continue;
      changes.push_back(fmt::format("it was not made with the same {}", name));
    }
    if (changes.empty())
      changes.emplace_back("it has another split or seed, or came from --frames");
    return changes;
  }

  bool already_done() const {
    if (io::Hdf5Reader::kind_of(job_.out) != kCapturesFormat.kind) return false;
    // It is closed again before the file may be moved.
    const auto [provenance, changes] = [&] {
      const io::Hdf5Reader done(job_.out, kCapturesFormat);
      return std::pair(done.json("provenance"), changes_from(done));
    }();
    if (job_.accepts_finished) return job_.accepts_finished(provenance, changes);
    return changes.empty() && without_limits(provenance.value("settings", io::Json())) ==
                                  without_limits(job_.settings.to_json());
  }

  void resume() {
    series_->resume();
    if (journal_->last() < 0) return;
    const SampleRecord last = journal_->read(journal_->last(), {});
    if (last.calibration == series_->number()) resumed_drift_ = last.drift;
  }

  void prepare_to_keep(int stored) {
    if (job_.keep_frames) keeper_.emplace(*job_.keep_frames, identity_, stored, images_.size());
  }

  void reduce(Journal& journal) {
    try {
      summary_.frames = reduce_frames(*stored_frames_, images_, calibration(),
                                      placed(job_.mask, calibration().placement).layout,
                                      job_.options, journal, progress_);
    } catch (const io::InputError&) {
      // Mended frames make another capture, so this one would never be resumed.
      journal.remove();
      throw;
    }
  }

  void fill(rigs::Rig& rig) {
    constexpr int kMaxRoundsWithoutASample = 3;
    require_same_setup(calibration(), series_->file(series_->number()), rig.info());
    if (job_.options.refocus) return_to_own_focus(rig);
    std::filesystem::remove(refocus_note());
    positions_ = rigs::require_same_positions(calibration().positions,
                                              series_->file(series_->number()), rig, progress_);
    for (int fruitless = 0; journal_->size() < images_.size();) {
      if (job_.one_bench) set_aside_samples_of_another_bench();
      const int before = journal_->size();
      const std::string expiry = record_while_it_holds(*journal_, rig);
      fruitless = journal_->size() > before ? 0 : fruitless + 1;
      if (fruitless == kMaxRoundsWithoutASample) {
        throw io::NeedsAttention("at image {}, the bench will not hold still: {}", before,
                                 expiry.empty() ? "its tiles drift off the frame" : expiry);
      }
      if (!expiry.empty()) recalibrate(rig, expiry);
    }
  }

  // It lies there from the start of a refocus until the recalibration is stored.
  std::filesystem::path refocus_note() const { return job_.out.string() + ".refocusing"; }

  // An interrupted refocus leaves the axis anywhere. After a finished one, the rig file or a fresh
  // simulated bench may have put it back.
  void return_to_own_focus(rigs::Rig& rig) const {
    rigs::Axes& axes = rigs::axes_with(rig, rigs::kFocusAxis);
    const rigs::AxisOptions& axis = rigs::axis_named(axes.options(), rigs::kFocusAxis);
    const auto then = calibration().positions.find(axis.key(axis.name));
    const io::Hdf5Reader stored(series_->file(series_->number()), rigs::kCalibrationFormat);
    const bool refocused =
        exists(refocus_note()) || stored.json("provenance").contains("recalibration");
    if (!refocused || then == calibration().positions.end()) return;
    const double focus_um = rigs::value_of(axis, then->second);
    if (std::abs(axes.read(axis.name, progress_) - focus_um) <= axis.tolerance) return;
    axes.move(axis.name, focus_um, progress_);
  }

  // Returns what it did, as the end of a sentence.
  std::string refocus(rigs::Rig& rig) {
    io::write_atomically(refocus_note(), "This capture was stopped while it found its focus.\n");
    try {
      const FocusResult found = autofocus(rig, job_.mask, job_.nominal,
                                          {.frames_to_average = calibration().dose.frames,
                                           .seed = seed_,
                                           .calibration = &calibration()},
                                          progress_);
      summary_.frames += found.frames;
      summary_.duration += found.duration;
      return fmt::format("; the focus was moved from {:.0f} to {:.0f} µm", found.start_um,
                         found.reached_um);
    } catch (const NoBestFocus& error) {
      spdlog::warn("the focus stays where it was: {}", error.what());
      return "";
    }
  }

  void set_aside_samples_of_another_bench() {
    constexpr int kMostRestarts = 2;
    const int now = series_->number();
    int restarts = 0;
    for (int number = 1; number < now; ++number)
      restarts += exists(series_->set_aside_file(number)) ? 1 : 0;
    // A journal with gaps cannot be sealed, so those are filled first.
    const bool has_gaps = journal_->sound_count() > journal_->size();
    if (now == 0 || has_gaps || restarts >= kMostRestarts) return;
    int earliest = now;
    for (int i = 0; i < journal_->size(); ++i) {
      earliest = std::min(earliest, journal_->read(i, {}).calibration);
    }
    if (series_->is_like_current(earliest)) return;
    io::ImagesHash taken;
    for (int i = 0; i < journal_->size(); ++i) taken.add(images_.image(i), images_.label(i));
    seal(series_->set_aside_file(now), "part of " + identity_, taken.text(), now - 1);
    spdlog::warn("the first {} samples show another bench; they are kept as {}, and taken again",
                 journal_->size(), series_->set_aside_file(now).filename().string());
    journal_->remove();
    open_journal();
    unmatched_image_.reset();
  }

  // Returns why the calibration has expired, or nothing.
  std::string record_while_it_holds(Journal& journal, rigs::Rig& rig) {
    FrameGrabber grabber(rig, [&] {
      require_disk_space(job_.out, job_.options);
      if (keeper_) require_disk_space(*job_.keep_frames / "", job_.options);
      progress_.report("capture", std::min(journal.size(), images_.size() - 1), images_.size());
    });
    rig.name_next_frames(io::derive_seed(seed_, "check"));
    const CheckSummary checked = check(grabber, calibration(), job_.mask, job_.options);
    std::string expiry = describe_failures(checked.findings);
    if (checked.holds()) {
      const optics::Layout layout = placed(job_.mask, calibration().placement).layout;
      if (keeper_) keeper_->begin(journal.size(), calibration());
      Recorder recorder(
          {rig, grabber, images_, journal, layout, job_.options, seed_,
           keeper_ ? &*keeper_ : nullptr},
          calibration(), series_->number(),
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
                                            series_->file(series_->number()).string(), expiry);
    if (!job_.options.recalibrate) throw io::Error("{}", expired);
    // Defocus blurs the tiles, or moves the colours. It leaves the light and the timing alone.
    const bool refocuses =
        job_.options.refocus && (expiry.find("twin_error") != std::string::npos ||
                                 expiry.find("shift") != std::string::npos);
    spdlog::warn("{}; {}calibrating again", expired, refocuses ? "focusing and " : "");
    const std::string cause = expiry + (refocuses ? refocus(rig) : "");
    series_->recalibrate(rig, cause, journal_->size(), progress_);
    std::filesystem::remove(refocus_note());
    positions_ = calibration().positions;
    ++summary_.recalibrations;
    summary_.frames += calibration().frames;
    summary_.duration += calibration().duration;
  }

  // Turns the journal's samples into a captures file.
  void seal(const std::filesystem::path& out, const std::string& identity,
            const std::string& images_hash, int last_calibration) const {
    const Journal& journal = *journal_;
    const io::Json calibrations = series_->describe(last_calibration);
    std::map<std::string, std::string> inputs = inputs_;
    inputs["images"] = images_hash;
    io::Hdf5Writer writer(out, kCapturesFormat, capture_provenance(job_, inputs));
    writer.attribute("identity", identity);
    writer.attribute("mask_id", job_.mask.id());
    writer.attribute("split", io::split_name(job_.split));
    writer.attribute("simulated", calibration().simulated);
    writer.attribute("bench_seconds", summary_.duration.count());
    writer.attribute("calibrations", calibrations);
    if (const auto& positions = positions_.empty() ? calibration().positions : positions_;
        !positions.empty()) {
      writer.attribute("positions", rigs::positions_to_json(positions));
    }
    writer.write("kernels", job_.mask.kernels, "weight");
    images_.write_sources(writer, journal.size());
    write_samples(writer, journal, feature_shape(job_.mask.layout.layer));
    // A file of no known kind may be a night's captures with a damaged heading.
    if (!io::Hdf5Reader::kind_of(out)) io::keep_as_replaced(out);
    writer.commit();
  }

  const CaptureJob& job_;
  const io::Progress& progress_;
  ImageSpool images_;
  std::map<std::string, std::string> inputs_;
  std::uint64_t seed_;
  std::string identity_;
  std::optional<CalibrationSeries> series_;
  std::optional<Journal> journal_;
  std::optional<Drift> resumed_drift_;
  std::optional<int> unmatched_image_;
  std::optional<FrameFolder> stored_frames_;
  std::optional<FrameKeeper> keeper_;
  rigs::Positions positions_;
  CaptureSummary summary_;
};

}  // namespace

io::Json capture_provenance(const CaptureJob& job,
                            const std::map<std::string, std::string>& inputs) {
  io::Json provenance =
      io::provenance(job.settings.to_json(), job.calibration_options.seed, inputs);
  if (!job.recipe.is_null()) provenance["recipe"] = job.recipe;
  return provenance;
}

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
  Calibration given = read_calibration(job.calibration_file, job.mask);
  require_usable(given, job.calibration_file);
  return CaptureRun(job, std::move(given), progress).run(open_rig);
}

}  // namespace metarig::calibration
