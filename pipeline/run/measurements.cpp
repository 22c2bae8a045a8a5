#include "pipeline/run/measurements.h"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "calibration/capture/recalibration.h"
#include "optics/mask.h"
#include "pipeline/run/bench_stages.h"
#include "pipeline/run/recipes.h"

namespace metarig::pipeline {
namespace {

class BenchSession {
 public:
  using Path = std::filesystem::path;

  BenchSession(const Experiment& experiment, const RunFolder& folder, StageStore& store,
               const Context& context)
      : experiment_(experiment),
        rig_(experiment.rig),
        folder_(folder),
        store_(store),
        context_(context),
        mask_(optics::read_mask(folder.mask())) {}

  Measurements measure(const io::Json& train_images, const io::Json& test_images) {
    const int training = std::min(experiment_.finetune.frames, train_images.at("count").get<int>());
    const int test = test_images.at("count");
    frames_ = {{"training", training}, {"test", test}, {"unmatched", 0}};
    calibrate();

    const Path first = folder_.calibration();
    Path latest = first;
    Measurements made;
    if (training > 0) {
      made.train_captures = folder_.train_captures();
      const Path last = capture({"capture-train", io::Split::kTrain, train_images, training,
                                 *made.train_captures, first, first});
      // A simulated bench starts anew with each stage.
      if (!rig_.backend.devices.empty()) latest = last;
    }
    made.calibration = capture({"capture-test", io::Split::kTest, test_images, test,
                                folder_.test_captures(), first, latest});
    const auto unlike = [&](const Path& captures) {
      return calibration::samples_unlike(made.calibration, captures, mask_);
    };
    if (made.train_captures && unlike(*made.train_captures) > 0) {
      spdlog::warn("the bench has changed since the training images, so they are captured again");
      made.train_captures = folder_.train_captures_again();
      capture({"capture-train-again", io::Split::kTrain, train_images, training,
               *made.train_captures, made.calibration, made.calibration});
    }

    // A bench that keeps changing is not chased for ever.
    const int stale_training = made.train_captures ? unlike(*made.train_captures) : 0;
    const int stale_test = unlike(folder_.test_captures());
    if (2 * stale_training > training) made.train_captures.reset();
    made.report = {{"frames", frames_},
                   {"calibration", made.calibration.filename()},
                   {"recalibrations", recalibrations_}};
    if (made.train_captures) made.report["train_captures"] = made.train_captures->filename();
    if (stale_training + stale_test > 0) {
      made.report["of_another_bench"] = {{"training", stale_training}, {"test", stale_test}};
    }
    if (bench_seconds_) {
      made.report["bench_hours"] = *bench_seconds_ / 3600;
      made.seconds_per_image = seconds_per_image_;
    }
    return made;
  }

 private:
  struct Capture {
    const char* name;
    io::Split split;
    const io::Json& whole_split;
    int count;
    Path out;
    // The stage depends on this calibration. Which recalibration of it the capture starts from
    // only saves time.
    Path known_by;
    Path start_from;
  };

  StageInput stored(const Path& file) const { return {file, store_.hash_of(file.filename())}; }

  void calibrate() {
    const StageInput mask = stored(folder_.mask());
    Stage stage = requiring_usable_calibration(calibrate_stage(rig_, mask, context_));
    // Redoing it would redo the captures too, and change the figures of a finished run.
    stage.outlives_version = true;
    if (stage.on_devices) stage.name = kDevicesCalibration;
    stage.released = as_released(
        rig_,
        [&](const ReleasedRig& old) {
          return io::Json{mask.identity, old.bench(), rig_.calibration.seed};
        },
        folder_.calibration());
    frames_["calibration"] = obtain(stage).at("frames");
  }

  // Returns the calibration that held at its end.
  Path capture(const Capture& wanted) {
    CaptureRequest request;
    request.data = experiment_.data.of_split(wanted.split);
    request.data.limit = wanted.count;
    request.split = wanted.split;
    request.out = wanted.out;
    request.one_bench = true;
    const StageInput mask = stored(folder_.mask());
    const StageInput known{wanted.start_from, stored(wanted.known_by).identity};
    const bool whole = wanted.whole_split.at("count") == wanted.count;
    const io::Json images = whole ? wanted.whole_split : data_recipe(request.data, wanted.split);
    Stage stage = capture_stage(rig_, mask, known, request, images, context_);
    stage.name = wanted.name;
    if (store_.has_cache() && !stage.on_devices) tell_apart_by_limits(stage, rig_);
    stage.released = as_released(
        rig_,
        [&](const ReleasedRig& old) {
          return io::Json{wanted.whole_split, wanted.count, mask.identity, known.identity,
                          old.bench()};
        },
        folder_.calibration());

    const io::Json result = obtain(stage);
    frames_["unmatched"] = frames_.at("unmatched").get<int>() + result.value("unmatched", 0);
    if (wanted.split == io::Split::kTest) {
      seconds_per_image_ = result.value("bench_seconds", 0.0) / wanted.count;
    }
    for (io::Json& entry : calibration::recalibrations_of(wanted.out)) {
      entry["stage"] = wanted.name;
      recalibrations_.push_back(entry);
    }
    return calibration::last_calibration_of(wanted.out);
  }

  io::Json obtain(const Stage& stage) {
    io::Json result = store_.obtain(stage);
    if (!result.contains("bench_seconds")) bench_seconds_.reset();
    if (bench_seconds_) *bench_seconds_ += result.at("bench_seconds").get<double>();
    return result;
  }

  const Experiment& experiment_;
  const RigSetup& rig_;
  const RunFolder& folder_;
  StageStore& store_;
  const Context& context_;
  optics::Mask mask_;
  io::Json frames_;
  io::Json recalibrations_ = io::Json::array();
  std::optional<double> bench_seconds_ = 0.0;  // none when a stored stage does not say
  double seconds_per_image_ = 0;
};

}  // namespace

Measurements measure_bench(const Experiment& experiment, const io::Json& train_images,
                           const io::Json& test_images, const RunFolder& folder, StageStore& store,
                           const Context& context) {
  return BenchSession(experiment, folder, store, context).measure(train_images, test_images);
}

}  // namespace metarig::pipeline
