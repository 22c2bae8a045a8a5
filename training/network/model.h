#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "io/json.h"
#include "optics/layout/layout.h"
#include "optics/mask.h"
#include "training/tensors.h"

namespace metarig::training {

// From the first layer's maps to what the suffix expects: correction(maps) × gain + offset.
struct Readout {
  Tensor gain;    // K × 1 × 1
  Tensor offset;  // K × H × W: the bias, and the centring that light cannot do
  Tensor correction = torch::empty({0});  // K × K × 3 × 3, or empty

  Tensor operator()(const Tensor& features) const;
};

// A teacher's outputs for the images that it was trained on.
struct SoftLabels {
  Tensor logits;  // 2 × images × classes: as they are, and flipped
  std::string images_hash;
};

// A CNN, cut where the optics end.
struct Model {
  optics::Layer layer;
  Tensor kernels;
  Readout readout;
  torch::jit::Module suffix;
  int class_count = 0;
  // The mask that the suffix was tuned for, if any.
  std::string mask_id;
  std::optional<SoftLabels> soft_labels;
  // Empty when the data set had only numbers.
  std::vector<std::string> class_names;

  // conv2d(images, kernels) with no bias: what a capture estimates. Images run from 0 to 1.
  Tensor features(const Tensor& images) const;
  // The suffix alone, on features that have been through a readout.
  Tensor logits(const Tensor& inputs);

  // To within the rounding of a file in between.
  bool has_kernels(const io::Array<float>& others) const;
  std::vector<std::int64_t> feature_shape() const;
  std::vector<Tensor> suffix_parameters() const;
  // Parameters and batch-norm statistics.
  std::vector<Tensor> suffix_state() const;

  // Soft labels stay on the CPU.
  void move_to(torch::Device device);
  // Custom suffixes stay in float32.
  void use_bfloat16(bool wanted);
};

// model.pt is a TorchScript module; see docs/training.md. It loads in evaluation mode.
Model load_model(const std::filesystem::path& file);
void save_model(const std::filesystem::path& file, Model model, const io::Json& provenance);

// Throws InputError unless the mask in `file` was designed for the model's first layer.
optics::Mask read_mask_of(const Model& model, const std::filesystem::path& file);

}  // namespace metarig::training
