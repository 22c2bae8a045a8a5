#include "io/arrays/array_file.h"
#include "io/arrays/npy.h"
#include "io/storage/hash.h"
#include "io/storage/provenance.h"
#include "optics/model/one_colour.h"
#include "training/jobs.h"
#include "training/network/networks.h"
#include "training/one_colour_job.h"
#include "training/optical/dispersion_smear.h"
#include "training/teacher.h"
#include "training/trainer.h"

namespace metarig::training {
namespace {

io::Json provenance_of(const TrainJob& job, const std::filesystem::path& mask,
                       const Images& images) {
  auto inputs = io::sha256_of_files({{"weights", io::file_of_array(job.network.weights)},
                                     {"bias", io::file_of_array(job.network.bias)},
                                     {"suffix", job.network.suffix},
                                     {"start", job.start}});
  if (!mask.empty()) inputs["mask"] = io::sha256_of_file(mask);
  if (!job.teacher.empty()) inputs["teacher"] = io::sha256_of_file(job.teacher);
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

// The suffix sees what it saw, where each new kernel is a multiple of the old one.
void replace_kernels(Model& model, const Tensor& kernels) {
  model.readout.gain =
      model.readout.gain * (light_of(model.kernels) / light_of(kernels)).view({-1, 1, 1});
  model.kernels = kernels;
}

// A grey image keeps its features.
void sum_into_colour(Model& model, int colour) {
  const Tensor summed = to_tensor(optics::in_one_colour(to_array(model.kernels), colour));
  model.readout.gain = model.readout.gain * light_of(summed).view({-1, 1, 1});
  model.kernels = summed / light_of(summed);
}

Model starting_model(const TrainJob& job, const Images& images) {
  if (job.start.empty()) {
    return make_model(job.network, job.study.data, images.dataset().class_count, job.all_digital);
  }
  Model model = load_model(job.start);
  images.check_suits(model);
  if (!model.mask_id.empty()) {
    throw io::InputError("{}: is tuned for a mask, so its kernels are fixed; give a digital model",
                         job.start.string());
  }
  // One that was made for an existing mask has that mask's scales.
  const Tensor unit = model.kernels / light_of(model.kernels);
  if (!torch::allclose(unit, model.kernels, 1e-4, 1e-7)) replace_kernels(model, unit);
  return model;
}

Model model_for_mask(TrainJob job, const std::filesystem::path& file, const Images& images) {
  // Leaves room for the input_std of a custom network, which differs a little by colour.
  constexpr double kLeastCosine = 0.99;
  const optics::Mask mask = optics::read_mask(file);
  const optics::Layer& layer = mask.layout.layer;
  const bool is_new = job.start.empty() && !job.network.custom();
  if (is_new) {
    job.network.kernels = layer.kernel_count;
    job.network.kernel_size = layer.kernel_height;
  }
  Model model = job.start.empty() ? starting_model(job, images) : load_model(job.start);
  images.check_suits(model);
  const auto describe = [](const optics::Layer& of) {
    return fmt::format("{} kernels of {}×{} on {}×{} images, with stride {} and padding {}",
                       of.kernel_count, of.kernel_height, of.kernel_width, of.image_height,
                       of.image_width, of.stride, of.padding);
  };
  if (model.layer != layer) {
    throw io::InputError("{}: is for {}, but the network has {}", file.string(), describe(layer),
                         describe(model.layer));
  }
  if (model.readout.correction.numel() > 0) {
    throw io::InputError("{}: already has a correction; start from the digital model",
                         job.start.string());
  }
  if (const auto only = optics::only_colour(mask); only && !is_new) sum_into_colour(model, *only);
  const Tensor kernels = to_tensor(mask.kernels);
  const Tensor unlike =
      torch::cosine_similarity(kernels.flatten(1), model.kernels.flatten(1), 1, 1e-30)
          .lt(kLeastCosine)
          .logical_and(kernels.ne(0).logical_or(model.kernels.ne(0)).flatten(1).any(1));
  if (!is_new && unlike.any().item<bool>()) {
    throw io::InputError("{}: its kernel {} is not the network's, at any scale", file.string(),
                         unlike.nonzero()[0].item<std::int64_t>());
  }
  replace_kernels(model, kernels);
  model.mask_id.clear();
  return model;
}

std::string name_of(const TrainJob& job) {
  if (job.as_teacher) return "train, teacher";
  if (job.all_digital) return "train, all digital";
  return job.random_kernels ? "train, random kernels" : "train";
}

// `mask` may be empty.
io::Json train_network(const TrainJob& job, const std::filesystem::path& mask,
                       const io::Progress& progress, std::optional<int> colour = {}) {
  const torch::Device device = choose_device(job.study.compute);
  const Images images(job.study.data, io::Split::kTrain, device);
  torch::manual_seed(job.study.seed);
  Model model = mask.empty() ? starting_model(job, images) : model_for_mask(job, mask, images);
  if (model.class_names.empty()) model.class_names = images.dataset().class_names;
  if (job.random_kernels) model.kernels = torch::randn_like(model.kernels);
  Tensor lit = torch::ones({optics::kColours, 1, 1});
  if (colour) {
    lit = torch::eye(optics::kColours)[*colour].view({-1, 1, 1});
    if (job.start.empty() && !job.network.custom()) {
      model.kernels = model.kernels * lit;
    } else {
      sum_into_colour(model, *colour);
    }
  }
  lit = lit.to(device);
  model.move_to(device);
  model.use_bfloat16(trains_in_bfloat16(job.study.compute));
  model.suffix.train();

  const Tensor weights =
      free_weights_of(model.kernels).requires_grad_(!job.random_kernels && mask.empty());
  std::optional<DispersionSmear> smear;
  if (!job.optics.tiles.empty()) smear.emplace(job.optics, model.layer, device);
  const auto update_kernels = [&] {
    if (mask.empty()) model.kernels = weights * lit / light_of(weights * lit);
    if (smear) model.kernels = (*smear)(model.kernels);
  };
  std::optional<Teacher> teacher;
  if (!job.teacher.empty()) {
    teacher.emplace(job.teacher, images, job.study.compute, job.options.distillation,
                    job.options.temperature);
  }
  const double noise_level = (mask.empty() ? 1 : light_of(model.kernels).mean().item<double>()) *
                             std::hypot(job.options.feature_noise, job.optics.noise);
  NoisePool noise;
  TrainingCycle cycle{.name = name_of(job),
                      .schedule = job.options.schedule,
                      .sample_count = images.size(),
                      .weights = model.suffix_parameters(),
                      .state = model.suffix_state()};
  cycle.weights.push_back(weights);
  cycle.state.push_back(weights);
  cycle.loss = [&](const Batch& batch) {
    update_kernels();
    const Tensor shown = images.augmented(batch);
    const Tensor features = model.features(shown);
    if (noise_level > 0) features.add_(noise.like(features, batch.front().seed), noise_level);
    const Tensor logits = model.logits(model.readout(features));
    const Tensor labels = images.labels(batch);
    return teacher ? teacher->loss(logits, teacher->logits(batch, shown, true), labels)
                   : label_loss(logits, labels);
  };

  io::Json provenance = provenance_of(job, mask, images);
  if (colour) provenance["settings"]["only_colour"] = *colour;
  Trainer trainer(job.out, provenance, job.study.compute.distributed, progress);
  trainer.run(cycle);
  update_kernels();
  model.kernels = model.kernels.detach();
  model.soft_labels.reset();
  return trainer.finish([&] {
    if (job.as_teacher) store_soft_labels(model, images, progress);
    save_model(job.out, model, provenance);
  });
}

}  // namespace

io::Json perform(const TrainJob& job, const io::Progress& progress) {
  return train_network(job, {}, progress);
}

io::Json perform(const TrainForMaskJob& job, const io::Progress& progress) {
  return train_network(job.train, job.mask, progress);
}

io::Json perform(const TrainInOneColourJob& job, const io::Progress& progress) {
  return train_network(job.train, {}, progress, job.colour);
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
