#include "io/error.h"
#include "training/classify_job.h"
#include "training/network/model.h"

namespace metarig::training {
namespace {

io::Json likeliest_classes(const Tensor& logits, const Model& model, int top) {
  const auto [shares, labels] = logits.softmax(0).topk(std::min(top, model.class_count));
  io::Json classes;
  for (std::int64_t rank = 0; rank < labels.size(0); ++rank) {
    const auto label = labels[rank].item<std::int64_t>();
    classes.push_back(
        {{"class", label},
         {"name", model.class_names.empty() ? std::to_string(label) : model.class_names.at(label)},
         {"probability", shares[rank].item<double>()}});
  }
  return classes;
}

}  // namespace

io::Json perform(const ClassifyJob& job, const io::Progress& progress) {
  constexpr int kImagesAtOnce = 100;
  Model model = load_model(job.model);
  const std::string mask_id = read_mask_of(model, job.mask).id();
  if (!model.mask_id.empty() && model.mask_id != mask_id) {
    throw io::InputError("{}: is tuned for another mask than {}", job.model.string(),
                         job.mask.string());
  }
  if (job.features.empty()) return io::Json::object();
  const torch::NoGradGuard no_gradients;
  const auto shape = model.feature_shape();
  const Tensor features = torch::tensor(job.features).view({-1, shape[0], shape[1], shape[2]});
  io::Json classes = io::Json::array();
  for (const Tensor& batch : features.split(kImagesAtOnce)) {
    progress.report("classify", std::ssize(classes), features.size(0));
    const Tensor logits = model.logits(model.readout(batch));
    if (!logits.isfinite().all().item<bool>()) throw io::Error("the model gives NaN or infinity");
    for (const Tensor& row : logits.unbind()) {
      classes.push_back(likeliest_classes(row, model, job.top));
    }
  }
  return {{"classes", classes}, {"tuned", !model.mask_id.empty()}};
}

}  // namespace metarig::training
