#include "training/teacher.h"

#include "training/trainer.h"

namespace metarig::training {
namespace {

Tensor logits_of(Model& model, const Tensor& images) {
  const torch::NoGradGuard no_gradients;
  return model.logits(model.readout(model.features(images)));
}

}  // namespace

Teacher::Teacher(const std::filesystem::path& file, const Images& images,
                 const ComputeOptions& compute, double share, double temperature)
    : model_(load_model(file)), images_(images), share_(share), temperature_(temperature) {
  images.check_suits(model_);
  model_.move_to(choose_device(compute));
  model_.use_bfloat16(trains_in_bfloat16(compute));
  if (model_.soft_labels && model_.soft_labels->images_hash != images.hash()) {
    model_.soft_labels.reset();
  }
}

Tensor Teacher::logits(const Batch& batch, const Tensor& shown, bool augmented) {
  if (share_ == 0) return torch::empty({std::ssize(batch), 0});
  if (!model_.soft_labels) return logits_of(model_, shown);
  std::vector<std::int64_t> rows;
  for (const Pick& pick : batch) {
    rows.push_back(pick.index + (augmented && images_.flips(pick) ? images_.size() : 0));
  }
  const Tensor all = model_.soft_labels->logits.flatten(0, 1);
  return all.index_select(0, torch::tensor(rows)).to(shown.device());
}

Tensor Teacher::loss(const Tensor& student, const Tensor& taught, const Tensor& labels) const {
  Tensor from_labels = (1 - share_) * label_loss(student, labels);
  if (share_ == 0) return from_labels;
  const Tensor wanted = torch::log_softmax(taught / temperature_, 1);
  const Tensor learnt = torch::log_softmax(student / temperature_, 1);
  const Tensor divergence = (wanted.exp() * (wanted - learnt)).sum(1).mean();
  return from_labels + share_ * (divergence * temperature_ * temperature_);
}

void store_soft_labels(Model& model, const Images& images, const io::Progress& progress) {
  constexpr int kBatchSize = 250;
  model.suffix.eval();
  std::vector<Tensor> batches;
  for (int first = 0; first < images.size(); first += kBatchSize) {
    progress.report("soft labels", first, images.size());
    const Tensor plain =
        images.plain(consecutive(first, std::min(kBatchSize, images.size() - first)));
    batches.push_back(torch::stack({logits_of(model, plain), logits_of(model, plain.flip(3))}));
  }
  model.soft_labels = {torch::cat(batches, 1).cpu(), images.hash()};
}

}  // namespace metarig::training
