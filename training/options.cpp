#include "training/options.h"

namespace metarig::training {
namespace {

constexpr io::Range kEpochs{0, 10000};
constexpr io::Range kRate{1e-9, 10};
constexpr io::Range kImageCount{0, 1e7};

Schedule read_schedule(const io::Config& table, const std::string& prefix, Schedule usual) {
  // Muon's steps have a fixed size, so only a far larger decay is felt.
  constexpr double kMuonDecay = 0.05;
  const std::string optimiser = table.choice("optimiser", usual.optimiser, {"sgd", "muon"});
  if (optimiser != usual.optimiser) {
    usual.weight_decay = optimiser == "muon" ? kMuonDecay : Schedule{}.weight_decay;
  }
  return {.epochs = table.number(prefix + "epochs", usual.epochs, kEpochs),
          .batch_size = table.integer("batch_size", usual.batch_size, {2, 8192}),
          .learning_rate = table.number(prefix + "learning_rate", usual.learning_rate, kRate),
          .weight_decay = table.number("weight_decay", usual.weight_decay, {0, 1}),
          .optimiser = optimiser};
}

void check_keys_suit_architecture(const io::Config& table, const NetworkOptions& network) {
  for (const char* key : {"weights", "suffix"}) {
    if (network.custom() && !table.has(key)) table.reject(key, "is required for a custom network");
  }
  for (const char* key : {"weights", "bias", "suffix", "input_mean", "input_std"}) {
    if (!network.custom() && table.has(key)) table.reject(key, "needs architecture = \"custom\"");
  }
  for (const char* key : {"width", "macs", "kernels", "kernel_size"}) {
    if (network.custom() && table.has(key)) table.reject(key, "a custom network's files set this");
  }
  if (network.macs > 0 && table.has("width")) {
    table.reject("width", "follows from network.macs; set that to 0, or leave this out");
  }
}

}  // namespace

io::DatasetOptions DataOptions::of_split(io::Split split) const {
  const int limit = split == io::Split::kTrain ? train_images : test_images;
  return {.path = path,
          .height = height,
          .width = width,
          .tint = tint,
          .limit = limit > 0 ? std::optional(limit) : std::nullopt,
          .validation = validation_images};
}

DataOptions read_data_options(const io::Config& table) {
  constexpr io::Range kSide{8, 512};
  const DataOptions usual;
  return {.path = table.path("path").value_or(""),
          .height = table.integer("height_px", usual.height, kSide),
          .width = table.integer("width_px", usual.width, kSide),
          .tint = table.flag("tint", usual.tint),
          .train_images = table.integer("train_images", usual.train_images, kImageCount),
          .test_images = table.integer("test_images", usual.test_images, kImageCount),
          .shift_px = table.integer("shift_px", usual.shift_px, {0, kSide.min - 1}),
          .flip = table.flag("flip", usual.flip),
          .validation_images = table.integer("validation_images", 0, kImageCount)};
}

NetworkOptions read_network_options(const io::Config& table) {
  const NetworkOptions usual;
  NetworkOptions network{
      .architecture = table.choice("architecture", usual.architecture,
                                   {"tiny", "small", "alexnet", "vgg16", "resnet50", "custom"}),
      .width = table.number("width", usual.width, {0.01, 4}),
      .macs = table.integer("macs", usual.macs, {0, 2e9}),
      .kernels = table.integer("kernels", usual.kernels, {1, 512}),
      .kernel_size = table.integer("kernel_size", usual.kernel_size, {1, 31}),
      .stride = table.integer("stride", usual.stride, {1, 16}),
      .padding = table.integer("padding", usual.padding, {-1, 30}),
      .weights = table.path("weights").value_or(""),
      .bias = table.path("bias").value_or(""),
      .suffix = table.path("suffix").value_or(""),
      .input_mean = table.numbers("input_mean", usual.input_mean),
      .input_std = table.numbers("input_std", usual.input_std, {1e-6})};
  check_keys_suit_architecture(table, network);
  return network;
}

TrainOptions read_train_options(const io::Config& table, const NetworkOptions& network) {
  TrainOptions usual;
  if (network.custom()) usual.schedule.epochs = 0;
  return {.schedule = read_schedule(table, "", usual.schedule),
          .feature_noise = table.number("feature_noise", usual.feature_noise, {0, 1}),
          .through_optics = table.flag("through_optics", usual.through_optics),
          .distillation = table.number("distillation", usual.distillation, {0, 1}),
          .temperature = table.number("temperature", usual.temperature, {0.1, 100})};
}

TeacherOptions read_teacher_options(const io::Config& table) {
  const TeacherOptions usual;
  return {.schedule = read_schedule(table, "", usual.schedule),
          .width = table.number("width", usual.width, {0.01, 4})};
}

CotrainOptions read_cotrain_options(const io::Config& table) {
  const CotrainOptions usual;
  return {.schedule = read_schedule(table, "", usual.schedule),
          .model = table.choice("model", usual.model, {"physical", "paper"}),
          .phase_rate_rad = table.number("phase_rate_rad", usual.phase_rate_rad, {0, 1}),
          .noise = table.number("noise", usual.noise, {0, 1})};
}

FinetuneOptions read_finetune_options(const io::Config& table) {
  const FinetuneOptions usual;
  return {.frames = table.integer("frames", usual.frames, kImageCount),
          .twin = read_schedule(table, "twin_", usual.twin),
          .captures = read_schedule(table, "capture_", usual.captures),
          .distillation = table.number("distillation", usual.distillation, {0, 1}),
          .temperature = table.number("temperature", usual.temperature, {0.1, 100})};
}

ComputeOptions read_compute_options(const io::Config& table) {
  const ComputeOptions usual;
  return {.device = table.choice("device", usual.device, {"cpu", "cuda"}),
          .precision = table.choice("precision", usual.precision, {"auto", "float32", "bfloat16"})};
}

}  // namespace metarig::training
