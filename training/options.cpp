#include "training/options.h"

#include "io/error.h"
#include "training/layer_list.h"

namespace metarig::training {
namespace {

constexpr io::Range kEpochs{0, 10000};
constexpr io::Range kRate{1e-9, 10};
constexpr io::Range kImageCount{0, 1e7};

Schedule read_schedule(const io::Config& table, const std::string& prefix, Schedule usual,
                       io::Help epochs_help) {
  // Muon's steps have a fixed size, so only a far larger decay is felt.
  constexpr double kMuonDecay = 0.05;
  const std::string optimiser = table.choice("optimiser", usual.optimiser, {"sgd", "muon"},
                                             "This is the rule by which the weights are updated.");
  if (optimiser != usual.optimiser) {
    usual.weight_decay = optimiser == "muon" ? kMuonDecay : Schedule{}.weight_decay;
  }
  return {
      .epochs = table.number(prefix + "epochs", usual.epochs, kEpochs, epochs_help),
      .batch_size = table.integer(
          "batch_size", usual.batch_size, {2, 8192},
          "This is the number of images in one step of training, over all processes together."),
      .learning_rate = table.number(
          prefix + "learning_rate", usual.learning_rate, kRate,
          "This is the peak of the learning rate, which climbs to this and then falls to zero."),
      .weight_decay =
          table.number("weight_decay", usual.weight_decay, {0, 1},
                       "This says how strongly each step pulls the weights towards zero."),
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
  const auto path = table.path("path",
                               "This is the folder or archive of the data set. Default: required, "
                               "unless `--data` gives it.");
  return {
      .path = path.value_or(""),
      .height = table.integer("height_px", usual.height, kSide,
                              "This is the height to which the images are brought."),
      .width = table.integer("width_px", usual.width, kSide,
                             "This is the width to which the images are brought."),
      .tint = table.flag("tint", usual.tint,
                         "This says whether each image of a grey data set gets a random colour."),
      .train_images =
          table.integer("train_images", usual.train_images, kImageCount,
                        "Only the first so many training images are used; 0 uses them all."),
      .test_images = table.integer("test_images", usual.test_images, kImageCount,
                                   "Only the first so many test images are used; 0 uses them all."),
      .shift_px =
          table.integer("shift_px", usual.shift_px, {0, kSide.min - 1},
                        "Each training image is moved at random by up to this many pixels."),
      .flip = table.flag("flip", usual.flip,
                         "This says whether training images are mirrored at random."),
      .validation_images = table.integer("validation_images", 0, kImageCount,
                                         "The first so many training images are held out, and take "
                                         "the place of the test images.")};
}

NetworkOptions read_network_options(const io::Config& table) {
  const NetworkOptions usual;
  const auto weights = table.path("weights",
                                  "This is the file with the weights of a custom network's first "
                                  "layer. Default: required for a custom network.");
  const auto bias =
      table.path("bias", "This is the file with the bias of a custom network's first layer.");
  const auto suffix = table.path("suffix",
                                 "This is the TorchScript file with the rest of a custom network. "
                                 "Default: required for a custom network.");
  NetworkOptions network{
      .architecture =
          table.choice("architecture", usual.architecture,
                       {"tiny", "small", "alexnet", "vgg16", "resnet50", "custom"},
                       "This is the kind of network; \"custom\" takes your own from files."),
      .width =
          table.number("width", usual.width, {0.01, 4},
                       "This is the factor by which the suffix's numbers of channels are scaled."),
      .macs = table.integer("macs", usual.macs, {0, 2e9},
                            "This is a budget of multiplications and additions (MACs) for one "
                            "image, which then sets the width; 0 means none."),
      .kernels = table.integer("kernels", usual.kernels, {1, 512},
                               "This is the number of kernels in the optical layer."),
      .kernel_size = table.integer("kernel_size", usual.kernel_size, {1, 31},
                                   "This is the side of each kernel, in pixels."),
      .stride = table.integer("stride", usual.stride, {1, 16},
                              "This is the stride of the optical layer."),
      .padding =
          table.integer("padding", usual.padding, {-1, 30},
                        "This is the padding of the optical layer; -1 means half the kernel."),
      .weights = weights.value_or(""),
      .bias = bias.value_or(""),
      .suffix = suffix.value_or(""),
      .input_mean = table.numbers("input_mean", usual.input_mean, {},
                                  "This is the mean that a custom network expects to be taken from "
                                  "each colour, for images from 0 to 1."),
      .input_std = table.numbers("input_std", usual.input_std, {1e-6},
                                 "This is the standard deviation by which a custom network expects "
                                 "each colour to be divided.")};
  network.layers = read_layers(table, network);
  check_keys_suit_architecture(table, network);
  return network;
}

std::string read_layers(const io::Config& table, const NetworkOptions& network) {
  std::string layers = table.text("layers", network.layers,
                                  "These are the layers of a tiny suffix, with commas between "
                                  "them, as docs/read-out.md lists them.");
  if (table.has("layers") && network.architecture != "tiny") {
    table.reject("layers", "needs network.architecture = \"tiny\"");
  }
  try {
    parse_layers(layers);
  } catch (const io::InputError& error) {
    table.reject("layers", error.what());
  }
  return layers;
}

TrainOptions read_train_options(const io::Config& table, const NetworkOptions& network) {
  TrainOptions usual;
  if (network.custom()) usual.schedule.epochs = 0;
  return {.schedule = read_schedule(
              table, "", usual.schedule,
              "This is the number of passes over the training images, which may be a fraction."),
          .feature_noise = table.number("feature_noise", usual.feature_noise, {0, 1},
                                        "This is the standard deviation of the noise that is added "
                                        "to the feature maps, for images from 0 to 1."),
          .through_optics = table.flag("through_optics", usual.through_optics,
                                       "This says whether a new built-in network is trained with "
                                       "the smear and the noise that are expected of the rig."),
          .distillation = table.number(
              "distillation", usual.distillation, {0, 1},
              "With a teacher, this is the share of the loss that follows it and not the labels."),
          .temperature =
              table.number("temperature", usual.temperature, {0.1, 100},
                           "This is the factor by which the teacher's scores are softened.")};
}

TeacherOptions read_teacher_options(const io::Config& table) {
  const TeacherOptions usual;
  return {.schedule = read_schedule(
              table, "", usual.schedule,
              "This is the number of passes that train the teacher; 0 means no teacher."),
          .width = table.number(
              "width", usual.width, {0.01, 4},
              "This is the factor by which the teacher's numbers of channels are scaled.")};
}

CotrainOptions read_cotrain_options(const io::Config& table) {
  const CotrainOptions usual;
  return {.schedule = read_schedule(
              table, "", usual.schedule,
              "This is the number of passes over the training images; 0 means no co-training."),
          .model = table.choice("model", usual.model, {"physical", "paper"},
                                "This says whether co-training models the real light "
                                "(\"physical\") or follows the paper's formula."),
          .phase_rate_rad =
              table.number("phase_rate_rad", usual.phase_rate_rad, {0, 1},
                           "This is the largest step by which the mask's phase is changed."),
          .noise = table.number("noise", usual.noise, {0, 1},
                                "This is the noise of a feature whose tiles hold a light of 1, or "
                                "in the paper's model a share of each tile's signal.")};
}

FinetuneOptions read_finetune_options(const io::Config& table) {
  const FinetuneOptions usual;
  return {
      .frames = table.integer("frames", usual.frames, kImageCount,
                              "This is the number of training images that are captured through the "
                              "rig; 0 tunes on the twin alone."),
      .twin = read_schedule(
          table, "twin_", usual.twin,
          "This is the number of passes over all training images, as the twin renders them."),
      .captures = read_schedule(table, "capture_", usual.captures,
                                "This is the number of passes over the captured images."),
      .distillation = table.number("distillation", usual.distillation, {0, 1},
                                   "This is the share of the loss that follows the teacher, or "
                                   "else the digital network, and not the labels."),
      .temperature = table.number(
          "temperature", usual.temperature, {0.1, 100},
          "This is the factor by which the scores of the network that is followed are softened.")};
}

ComputeOptions read_compute_options(const io::Config& table) {
  const ComputeOptions usual;
  return {
      .device = table.choice(
          "device", usual.device, {"cpu", "cuda"},
          "This is the processor that trains; \"cuda\" needs a LibTorch that was built for it."),
      .precision =
          table.choice("precision", usual.precision, {"auto", "float32", "bfloat16"},
                       "This is the number format of the suffix's convolutions in training; "
                       "\"auto\" takes \"bfloat16\" where the processor has it.")};
}

}  // namespace metarig::training
