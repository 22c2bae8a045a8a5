#include <numbers>

#include "io/storage/hash.h"
#include "io/storage/provenance.h"
#include "optics/design/assessment.h"
#include "training/jobs.h"
#include "training/optical/optical_features.h"
#include "training/trainer.h"

namespace metarig::training {
namespace {

// Keeps the pilots, which do nothing for the labels but which calibration needs.
constexpr double kPilotLossWeight = 1;

// The mask and the model now stand for the kernels that the new phase makes.
void adopt_phase(const Tensor& phase, const OpticalLayer& optical, const NominalOptics& nominal,
                 optics::Mask& mask, Model& model) {
  model.kernels = optical.kernels_in(optical(phase).difference).contiguous();
  mask.kernels = to_array(model.kernels);
  mask.phase = to_array(phase.remainder(2 * std::numbers::pi));
  if (!mask.layout.lens) return;
  // Calibration fits its gain to the kernels, and must arrive at the one that the suffix learnt.
  model.kernels *= OpticalLayer(mask, nominal).gain() / optical.gain();
  mask.kernels = to_array(model.kernels);
}

}  // namespace

io::Json perform(const CotrainJob& job, const io::Progress& progress) {
  const torch::Device device = choose_device(job.study.compute);
  Model model = load_model(job.model);
  optics::Mask mask = read_mask_of(model, job.mask);
  const Images images(job.study.data, io::Split::kTrain, device);
  images.check_suits(model);
  model.move_to(device);
  model.use_bfloat16(trains_in_bfloat16(job.study.compute));
  model.suffix.train();

  const OpticalLayer optical(mask, job.optics);
  OpticalFeatures features_of(model.layer, job.optics, device);
  TrainingCycle cycle{.name = "cotrain",
                      .schedule = job.options.schedule,
                      .sample_count = images.size(),
                      .weights = model.suffix_parameters(),
                      .state = model.suffix_state(),
                      .phase = to_tensor(mask.phase).to(device).requires_grad_(),
                      .phase_rate = job.options.phase_rate_rad};
  cycle.state.push_back(cycle.phase);
  cycle.loss = [&](const Batch& batch) {
    const Windows windows = optical(cycle.phase);
    const Tensor features =
        features_of(images.augmented(batch), features_of.spectra_of(windows), batch.front().seed);
    return label_loss(model.logits(model.readout(features)), images.labels(batch)) +
           kPilotLossWeight * windows.pilot_penalty;
  };

  const io::Json provenance = io::provenance(
      job, job.study.seed,
      {{"images", images.hash()}, {"model", io::sha256_of_file(job.model)}, {"mask", mask.id()}});
  Trainer trainer(job.model_out, provenance, job.study.compute.distributed, progress);
  trainer.run(cycle);

  adopt_phase(cycle.phase.detach(), optical, job.optics, mask, model);
  const optics::Assessment predicted = optics::assess(mask, job.optics.display, job.optics.colours);
  mask.gain = predicted.gain;
  model.mask_id = mask.id();
  model.soft_labels.reset();
  io::Json summary = trainer.finish([&] {
    optics::write_mask(job.mask_out, mask, provenance);
    save_model(job.model_out, model, provenance);
  });
  summary["schedule"] = job.options.schedule;
  summary["signed_light_share"] = predicted.signed_light_share;
  return summary;
}

}  // namespace metarig::training
