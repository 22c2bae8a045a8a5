#include <spdlog/spdlog.h>

#include "calibration/twin/twin.h"
#include "io/seed.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"
#include "io/system/parallel.h"
#include "training/captured.h"
#include "training/device_twin.h"
#include "training/jobs.h"
#include "training/network/readout_fit.h"
#include "training/teacher.h"
#include "training/trainer.h"

namespace metarig::training {
namespace {

// What the suffix is given for some images, and what it should answer.
struct Examples {
  Tensor inputs;
  Tensor labels;
  Tensor taught;
};

// Tunes a suffix on the twin, then on captures. Each of the two has a readout of its own, which
// brings it as near to the digital features as it can; the model keeps that of the captures.
// With no rig, digital features stand in for both, which makes the control.
class Tuner {
 public:
  explicit Tuner(const FinetuneJob& job)
      : job_(job),
        device_(choose_device(job.study.compute)),
        model_(load_model(job.model)),
        images_(job.study.data, io::Split::kTrain, device_),
        teacher_(job.teacher, images_, job.study.compute, job.options.distillation,
                 job.options.temperature) {
    images_.check_suits(model_);
    if (model_.class_names.empty()) model_.class_names = images_.dataset().class_names;
    model_.move_to(device_);
    model_.use_bfloat16(trains_in_bfloat16(job.study.compute));
    model_.soft_labels.reset();
    if (model_.readout.correction.numel() > 0) {
      throw io::InputError("{}: already has a correction; start from the digital model",
                           job.model.string());
    }
    twin_readout_ = capture_readout_ = model_.readout;
    if (!job.mask.empty()) open_rig_files();
  }

  io::Json tune(const io::Progress& progress) {
    const io::Json provenance = describe();
    Trainer trainer(job_.out, provenance, job_.study.compute.distributed, progress);
    model_.suffix.train();
    trainer.run(cycle("twin", job_.options.twin, images_.size(),
                      [&](const Batch& batch) { return rendered(batch); }));
    // Few frames would soon be learnt by heart, so half of each batch is fresh from the twin.
    Schedule halves = job_.options.captures;
    halves.batch_size = std::max(2, halves.batch_size / 2);
    trainer.run(cycle("captures", halves, frame_count(),
                      [&](const Batch& batch) { return captured_and_rendered(captured(batch)); }));
    model_.readout = capture_readout_;
    io::Json summary = trainer.finish([&] { save_model(job_.out, model_, provenance); });
    summary["frames"] = frame_count();
    return summary;
  }

 private:
  void open_rig_files() {
    const optics::Mask mask = read_mask_of(model_, job_.mask);
    model_.mask_id = mask.id();
    const calibration::Calibration measured = calibration::read_calibration(job_.calibration, mask);
    calibration::require_usable(measured, job_.calibration);
    twin_.emplace(measured, mask);
    if (!device_.is_cpu()) device_twin_.emplace(*twin_, model_.layer, device_);
    if (!job_.captures.empty()) open_captures();

    const auto digital = [&](const Batch& batch) {
      return model_.readout(model_.features(images_.plain(batch)));
    };
    twin_readout_ = capture_readout_ =
        fit_readout([&](const Batch& batch) { return render(images_.plain(batch), batch); },
                    digital, images_.size(), job_.correction);
    if (frame_count() < kFewestFramesToFit) return;
    capture_readout_ =
        fit_readout([&](const Batch& batch) { return captures_->features(captured(batch)); },
                    [&](const Batch& batch) { return digital(captured(batch)); }, frame_count(),
                    job_.correction);
  }

  void open_captures() {
    captures_.emplace(job_.captures, io::Split::kTrain, images_, model_);
    matched_ = captures_->matched_samples();
    if (const auto unmatched = captures_->size() - std::ssize(matched_); unmatched > 0) {
      spdlog::warn("{}: {} of {} samples are left out, because their frames did not match",
                   job_.captures.string(), unmatched, captures_->size());
    }
  }

  // From positions among the matched samples to their images.
  Batch captured(Batch batch) const {
    if (!captures_) return batch;
    for (Pick& pick : batch) pick.index = matched_[pick.index];
    return batch;
  }

  io::Json describe() const {
    auto inputs = io::sha256_of_files({{"model", job_.model},
                                       {"teacher", job_.teacher},
                                       {"mask", job_.mask},
                                       {"calibration", job_.calibration},
                                       {"captures", job_.captures}});
    inputs["images"] = images_.hash();
    return io::provenance(job_, job_.study.seed, inputs);
  }

  int frame_count() const {
    if (!twin_) return std::min(job_.options.frames, images_.size());
    return std::min(job_.options.frames, static_cast<int>(matched_.size()));
  }

  TrainingCycle cycle(const char* source, const Schedule& schedule, int sample_count,
                      const std::function<Examples(const Batch&)>& examples_of) {
    const char* purpose = !twin_ ? "control" : job_.correction ? "corrected" : "finetune";
    return {.name = fmt::format("{}, {}", purpose, source),
            .schedule = schedule,
            .sample_count = sample_count,
            .loss = [this, examples_of](const Batch& batch) { return loss(examples_of(batch)); },
            .weights = model_.suffix_parameters(),
            .state = model_.suffix_state()};
  }

  Tensor loss(const Examples& examples) {
    return teacher_.loss(model_.logits(examples.inputs), examples.taught, examples.labels);
  }

  Tensor render(const Tensor& images, const Batch& batch) {
    if (!twin_) return model_.features(images);
    if (device_twin_) return device_twin_->render(images, batch.front().seed);
    const auto shape = model_.feature_shape();
    Tensor features = torch::empty({images.size(0), shape[0], shape[1], shape[2]});
    io::parallel_for(static_cast<int>(batch.size()), [&](int i) {
      twin_->render(span_of(images[i]), batch[i].seed, span_of(features[i]));
    });
    return features;
  }

  Examples rendered(const Batch& batch) {
    const Tensor images = images_.augmented(batch);
    return {twin_readout_(render(images, batch)), images_.labels(batch),
            teacher_.logits(batch, images, true)};
  }

  Examples captured_and_rendered(const Batch& samples) {
    const Tensor images = images_.plain(samples);
    const Tensor features = captures_ ? captures_->features(samples) : model_.features(images);
    Batch others = samples;
    for (Pick& pick : others) {
      pick.index = static_cast<int>(io::derive_seed(pick.seed, "other") % images_.size());
    }
    const Examples fresh = rendered(others);
    return {torch::cat({capture_readout_(features), fresh.inputs}),
            torch::cat({images_.labels(samples), fresh.labels}),
            torch::cat({teacher_.logits(samples, images, false), fresh.taught})};
  }

  // With fewer, the mean map would hold more of the images than of the rig.
  static constexpr int kFewestFramesToFit = 32;

  const FinetuneJob& job_;
  torch::Device device_;
  Model model_;
  Images images_;
  Teacher teacher_;
  std::optional<calibration::Twin> twin_;
  std::optional<DeviceTwin> device_twin_;
  std::optional<Captured> captures_;
  std::vector<int> matched_;
  Readout twin_readout_;
  Readout capture_readout_;
};

}  // namespace

io::Json perform(const FinetuneJob& job, const io::Progress& progress) {
  return Tuner(job).tune(progress);
}

}  // namespace metarig::training
