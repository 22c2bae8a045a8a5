#include <spdlog/spdlog.h>

#include "calibration/twin.h"
#include "io/hash.h"
#include "io/parallel.h"
#include "io/provenance.h"
#include "io/seed.h"
#include "training/captured.h"
#include "training/jobs.h"
#include "training/readout_fit.h"
#include "training/trainer.h"

namespace metarig::training {
namespace {

Tensor distillation_loss(const Tensor& student, const Tensor& teacher, double temperature) {
  const Tensor taught = torch::log_softmax(teacher / temperature, 1);
  const Tensor learnt = torch::log_softmax(student / temperature, 1);
  return (taught.exp() * (taught - learnt)).sum(1).mean() * temperature * temperature;
}

// Images, with what the suffix is given for them.
struct Examples {
  Tensor images;
  Tensor inputs;
  Tensor labels;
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
        teacher_(load_model(job.teacher)),
        images_(job.study.data, io::Split::kTrain, device_) {
    for (Model* model : {&model_, &teacher_}) {
      images_.check_suits(*model);
      model->move_to(device_);
      model->use_bfloat16(trains_in_bfloat16(job.study.compute));
    }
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
    trainer.teach(lesson("twin", job_.options.twin, images_.size(),
                         [&](const Batch& batch) { return rendered(batch); }));
    // Few frames would soon be learnt by heart, so half of each batch is fresh from the twin.
    Schedule halves = job_.options.captures;
    halves.batch_size = std::max(2, halves.batch_size / 2);
    trainer.teach(lesson("captures", halves, frame_count(), [&](const Batch& batch) {
      return captured_and_rendered(captured(batch));
    }));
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

  Lesson lesson(const char* source, const Schedule& schedule, int sample_count,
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
    const Tensor logits = model_.logits(examples.inputs);
    const double share = job_.options.distillation;
    Tensor from_labels = (1 - share) * label_loss(logits, examples.labels);
    if (share == 0) return from_labels;
    return from_labels + share * distillation_loss(logits, ask_teacher(examples.images),
                                                   job_.options.temperature);
  }

  Tensor ask_teacher(const Tensor& images) {
    const torch::NoGradGuard no_gradients;
    return teacher_.logits(teacher_.readout(teacher_.features(images)));
  }

  Tensor render(const Tensor& images, const Batch& batch) const {
    if (!twin_) return model_.features(images);
    const auto shape = model_.feature_shape();
    const Tensor shown = images.cpu();
    const Tensor features = torch::empty({shown.size(0), shape[0], shape[1], shape[2]});
    io::parallel_for(static_cast<int>(batch.size()), [&](int i) {
      twin_->render(span_of(shown[i]), batch[i].seed, span_of(features[i]));
    });
    return features.to(device_);
  }

  Examples rendered(const Batch& batch) const {
    const Tensor images = images_.augmented(batch);
    return {images, twin_readout_(render(images, batch)), images_.labels(batch)};
  }

  Examples captured_and_rendered(const Batch& samples) const {
    const Tensor images = images_.plain(samples);
    const Tensor features = captures_ ? captures_->features(samples) : model_.features(images);
    Batch others = samples;
    for (Pick& pick : others) {
      pick.index = static_cast<int>(io::derive_seed(pick.seed, "other") % images_.size());
    }
    const Examples fresh = rendered(others);
    return {torch::cat({images, fresh.images}),
            torch::cat({capture_readout_(features), fresh.inputs}),
            torch::cat({images_.labels(samples), fresh.labels})};
  }

  // With fewer, the mean map would hold more of the images than of the rig.
  static constexpr int kFewestFramesToFit = 32;

  const FinetuneJob& job_;
  torch::Device device_;
  Model model_;
  Model teacher_;
  Images images_;
  std::optional<calibration::Twin> twin_;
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
