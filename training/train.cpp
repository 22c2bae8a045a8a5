#include "io/hash.h"
#include "io/npy.h"
#include "io/provenance.h"
#include "training/jobs.h"
#include "training/networks.h"
#include "training/trainer.h"

namespace metarig::training {
namespace {

io::Json provenance_of(const TrainJob& job, const Images& images) {
  auto inputs = io::sha256_of_files({{"weights", job.network.weights},
                                     {"bias", job.network.bias},
                                     {"suffix", job.network.suffix},
                                     {"start", job.start}});
  inputs["images"] = images.hash();
  return io::provenance(job, job.study.seed, inputs);
}

// The optimiser moves free weights, and the kernels are those scaled to equal light. Under a fixed
// noise, they then learn to make good use of it.
Tensor free_weights_of(const Tensor& kernels) {
  constexpr double kLength = 1.4;  // that of He's initialisation, which suits the suffix's rate
  const Tensor lengths = kernels.square().sum({1, 2, 3}, true).sqrt().clamp_min(1e-12);
  return kernels * kLength / lengths;
}

Model starting_model(const TrainJob& job, const Images& images) {
  if (job.start.empty()) {
    return make_model(job.network, job.study.data, images.dataset().class_count);
  }
  Model model = load_model(job.start);
  images.check_suits(model);
  if (!model.mask_id.empty()) {
    throw io::InputError("{}: is tuned for a mask, so its kernels are fixed; give a digital model",
                         job.start.string());
  }
  return model;
}

}  // namespace

io::Json perform(const TrainJob& job, const io::Progress& progress) {
  const torch::Device device = choose_device(job.study.compute);
  const Images images(job.study.data, io::Split::kTrain, device);
  torch::manual_seed(job.study.seed);
  Model model = starting_model(job, images);
  if (job.random_kernels) model.kernels = torch::randn_like(model.kernels);
  model.move_to(device);
  model.use_bfloat16(trains_in_bfloat16(job.study.compute));
  model.suffix.train();

  const Tensor weights = free_weights_of(model.kernels).requires_grad_(!job.random_kernels);
  NoisePool noise;
  Lesson lesson{.name = job.random_kernels ? "train, random kernels" : "train",
                .schedule = job.options.schedule,
                .sample_count = images.size(),
                .weights = model.suffix_parameters(),
                .state = model.suffix_state()};
  lesson.weights.push_back(weights);
  lesson.state.push_back(weights);
  lesson.loss = [&](const Batch& batch) {
    model.kernels = weights / light_of(weights);
    const Tensor features = model.features(images.augmented(batch));
    features.add_(noise.like(features, batch.front().seed), job.options.feature_noise);
    return label_loss(model.logits(model.readout(features)), images.labels(batch));
  };

  const io::Json provenance = provenance_of(job, images);
  Trainer trainer(job.out, provenance, job.study.compute.distributed, progress);
  trainer.teach(lesson);
  model.kernels = (weights / light_of(weights)).detach();
  return trainer.finish([&] { save_model(job.out, model, provenance); });
}

io::Json perform(const ExportJob& job, const io::Progress& /*progress*/) {
  const Model model = load_model(job.model);
  io::write_npy(job.out, to_array(model.kernels));
  return {{"stride", model.layer.stride},
          {"padding", model.layer.padding},
          {"image_height", model.layer.image_height},
          {"image_width", model.layer.image_width}};
}

}  // namespace metarig::training
