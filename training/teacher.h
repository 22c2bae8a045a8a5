#pragma once

#include <filesystem>

#include "io/progress.h"
#include "training/images.h"

namespace metarig::training {

// A trained model whose outputs a student learns from: knowledge distillation.
class Teacher {
 public:
  // `share` of the student's loss follows the teacher, and the rest the labels.
  Teacher(const std::filesystem::path& file, const Images& images, const ComputeOptions& compute,
          double share, double temperature);

  // For the images that `batch` picks, which the student is `shown`. A model that has its outputs
  // for these images stored gives those, and so takes no notice of a shift.
  Tensor logits(const Batch& batch, const Tensor& shown, bool augmented);
  Tensor loss(const Tensor& student, const Tensor& taught, const Tensor& labels) const;

 private:
  Model model_;
  const Images& images_;
  double share_;
  double temperature_;
};

// Has the model keep its outputs for these images, as they are and flipped.
void store_soft_labels(Model& model, const Images& images, const io::Progress& progress);

}  // namespace metarig::training
