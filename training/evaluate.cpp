#include "io/seed.h"
#include "training/captured.h"
#include "training/jobs.h"
#include "training/network/macs.h"
#include "training/network/readout_fit.h"
#include "training/optical/optical_features.h"

namespace metarig::training {
namespace {

io::Json score(Model& model, int count, const FeatureSource& features, const Images& images,
               const io::Progress& progress) {
  constexpr int kBatchSize = 100;
  std::int64_t correct = 0;
  for (int first = 0; first < count; first += kBatchSize) {
    progress.report("evaluate", first, count);
    const Batch batch = consecutive(first, std::min(kBatchSize, count - first));
    const Tensor logits = model.logits(model.readout(features(batch)));
    if (!logits.isfinite().all().item<bool>()) throw io::Error("the model gives NaN or infinity");
    correct += logits.argmax(1).eq(images.labels(batch)).sum().item<std::int64_t>();
  }
  progress.report("evaluate", count, count);
  const Macs macs = count_macs(model);
  return {{"correct", correct},
          {"count", count},
          {"macs",
           {{"first_layer", macs.first_layer},
            {"correction", macs.correction},
            {"suffix", macs.suffix},
            {"pooling", macs.pooling},
            {"readout", macs.readout}}}};
}

FeatureSource through_optics(const EvaluateJob& job, const Model& model, const Images& images) {
  const optics::Mask mask = read_mask_of(model, job.mask);
  const torch::Device device = model.kernels.device();
  OpticalFeatures features_of(model.layer, job.optics, device);
  const Windows windows = OpticalLayer(mask, job.optics)(to_tensor(mask.phase).to(device));
  return [&, features_of, spectra = features_of.spectra_of(windows)](const Batch& batch) mutable {
    return features_of(images.plain(batch), spectra,
                       io::derive_seed(job.study.seed, batch.front().index));
  };
}

}  // namespace

io::Json perform(const EvaluateJob& job, const io::Progress& progress) {
  const torch::Device device = choose_device(job.study.compute);
  Model model = load_model(job.model);
  model.move_to(device);
  const Images images(job.study.data, io::Split::kTest, device);
  images.check_suits(model);
  const torch::NoGradGuard no_gradients;

  if (job.captures.empty()) {
    const FeatureSource digital = [&](const Batch& batch) {
      return model.features(images.plain(batch));
    };
    return score(model, images.size(),
                 job.mask.empty() ? digital : through_optics(job, model, images), images, progress);
  }
  const Captured captures(job.captures, io::Split::kTest, images, model);
  io::Json result = score(
      model, captures.size(), [&](const Batch& samples) { return captures.features(samples); },
      images, progress);
  result["simulated"] = captures.simulated();
  // They stay in the score: leaving out the rig's failures would flatter it.
  result["unmatched"] = captures.size() - std::ssize(captures.matched_samples());
  return result;
}

}  // namespace metarig::training
