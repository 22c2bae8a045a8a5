#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "io/config/config.h"
#include "io/data/dataset.h"

// The tables of an experiment file. Nothing here needs LibTorch.
namespace metarig::training {

struct DataOptions {
  std::filesystem::path path;
  int height = 32;
  int width = 32;
  bool tint = true;
  // The first so many of each split; zero for all.
  int train_images = 0;
  int test_images = 0;
  // Augmentation of training images.
  int shift_px = 2;
  bool flip = true;
  // As io::DatasetOptions::validation.
  int validation_images = 0;

  io::DatasetOptions of_split(io::Split split) const;
};

struct NetworkOptions {
  // "tiny", "small", "alexnet", "vgg16", "resnet50", or "custom" for the files below.
  std::string architecture = "small";
  // Scales the channels of the suffix.
  double width = 1;
  // If above zero, the width is the largest that keeps an image's digital MACs within this.
  int macs = 0;
  int kernels = 16;
  int kernel_size = 3;
  int stride = 1;
  int padding = -1;  // negative: half the kernel

  std::filesystem::path weights;  // K × 3 × h × w, .npy
  std::filesystem::path bias;     // K, .npy; may be empty
  std::filesystem::path suffix;   // TorchScript
  // The first layer expects (image / 255 - mean) / std.
  std::vector<double> input_mean{0, 0, 0};
  std::vector<double> input_std{1, 1, 1};

  // Of a tiny suffix, as parse_layers() reads them. These keep both signs of each feature, which
  // costs no light, and pool at once, so that little is spent at the optics' resolution.
  std::string layers =
      "signs, average, 1x1 24, depthwise, max, 1x1 64, relu, depthwise, 1x1 32, unpadded, "
      "1x1 160, relu";

  bool custom() const { return architecture == "custom"; }
};

// One cycle of descent: the rate climbs to `learning_rate`, then falls to zero.
struct Schedule {
  double epochs = 0;
  int batch_size = 128;
  double learning_rate = 0.02;
  double weight_decay = 5e-4;
  std::string optimiser = "sgd";  // or "muon"
};

struct TrainOptions {
  Schedule schedule{.epochs = 20, .learning_rate = 0.2, .weight_decay = 1e-3};
  // Added to the features of kernels whose absolute weights sum to 1, as a camera adds it.
  double feature_noise = 0.007;
  // Also with the smear and the noise that are expected of the rig.
  bool through_optics = false;
  // With a teacher: the share of the loss that follows it and not the labels.
  double distillation = 0.5;
  double temperature = 2;
};

// The table [teacher]: a larger digital network, whose outputs all others learn from.
struct TeacherOptions {
  Schedule schedule{.learning_rate = 0.12, .weight_decay = 0.15, .optimiser = "muon"};
  double width = 0.75;
};

struct CotrainOptions {
  Schedule schedule;
  // "physical", or the "paper"'s: sampled, achromatic, noise in proportion to the signal.
  std::string model = "physical";
  double phase_rate_rad = 0.003;
  // The noise of a tile at the brightness of a full-weight kernel, relative to that brightness.
  double noise = 0.005;
};

struct FinetuneOptions {
  // Training images to capture through the rig.
  int frames = 2000;
  Schedule twin{.epochs = 2};
  Schedule captures{.epochs = 4, .learning_rate = 0.004};
  // The share of the loss that follows the teacher, or else the digital network, and not the
  // labels.
  double distillation = 0.5;
  double temperature = 2;
};

struct ComputeOptions {
  std::string device = "cpu";
  // "float32", "bfloat16", or "auto": bfloat16 on processors with instructions for it.
  std::string precision = "auto";
  // Joins the other ranks that torchrun or Slurm started.
  bool distributed = false;
};

DataOptions read_data_options(const io::Config& table);
NetworkOptions read_network_options(const io::Config& table);
// The key `layers` of a table that changes this network.
std::string read_layers(const io::Config& table, const NetworkOptions& network);
TrainOptions read_train_options(const io::Config& table, const NetworkOptions& network);
TeacherOptions read_teacher_options(const io::Config& table);
CotrainOptions read_cotrain_options(const io::Config& table);
FinetuneOptions read_finetune_options(const io::Config& table);
ComputeOptions read_compute_options(const io::Config& table);

}  // namespace metarig::training
