#include <memory>

#include "calibration/twin/twin.h"
#include "io/seed.h"
#include "io/system/parallel.h"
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
  std::vector<std::int64_t> chosen;
  for (int first = 0; first < count; first += kBatchSize) {
    progress.report("evaluate", first, count);
    const Batch batch = consecutive(first, std::min(kBatchSize, count - first));
    const Tensor logits = model.logits(model.readout(features(batch)));
    if (!logits.isfinite().all().item<bool>()) throw io::Error("the model gives NaN or infinity");
    const Tensor best = logits.argmax(1).cpu();
    chosen.insert(chosen.end(), best.data_ptr<std::int64_t>(),
                  best.data_ptr<std::int64_t>() + best.numel());
  }
  progress.report("evaluate", count, count);
  const Macs macs = count_macs(model);
  const std::vector labels(images.dataset().labels.begin(),
                           images.dataset().labels.begin() + count);
  return {{"labels", labels},
          {"chosen", chosen},
          {"classes", model.class_count},
          {"class_names", images.dataset().class_names},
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

FeatureSource on_twin(const EvaluateJob& job, const Model& model, const Images& images) {
  const optics::Mask mask = read_mask_of(model, job.mask);
  const auto twin = std::make_shared<const calibration::Twin>(
      calibration::read_calibration(job.calibration, mask), mask);
  return [&, twin](const Batch& batch) {
    const auto shape = model.feature_shape();
    const Tensor shown = images.plain(batch).cpu();
    const Tensor features = torch::empty({shown.size(0), shape[0], shape[1], shape[2]});
    io::parallel_for(static_cast<int>(batch.size()), [&](int i) {
      std::optional<std::uint64_t> noise_seed;
      if (job.noisy_twin) noise_seed = io::derive_seed(job.study.seed, batch[i].index);
      twin->render(span_of(shown[i]), noise_seed, span_of(features[i]));
    });
    return features.to(model.kernels.device());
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

  if (!job.calibration.empty()) {
    return score(model, images.size(), on_twin(job, model, images), images, progress);
  }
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
