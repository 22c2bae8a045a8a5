#include "pipeline/predict_stage.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "io/data/dataset.h"
#include "io/seed.h"
#include "io/storage/bundle.h"
#include "io/storage/files.h"
#include "pipeline/axes/move_stage.h"
#include "pipeline/helper_process.h"
#include "pipeline/run/run_folder.h"
#include "training/classify_job.h"

namespace metarig::pipeline {
namespace {

struct NamedImages {
  io::Array<std::uint8_t> images;
  std::vector<std::string> names;
};

NamedImages read_named_images(const std::vector<std::filesystem::path>& paths,
                              const optics::Layer& layer) {
  std::vector<std::uint8_t> pixels;
  std::vector<std::string> names;
  for (const std::filesystem::path& path : paths) {
    const io::DatasetOptions data{
        .path = path, .height = layer.image_height, .width = layer.image_width, .tint = false};
    const io::DatasetIndex index =
        io::visit_dataset(data, io::Split::kAll, [&](std::span<const std::uint8_t> image, int) {
          pixels.insert(pixels.end(), image.begin(), image.end());
        });
    for (const std::string& file : index.files) {
      names.push_back(io::is_folder(path) ? path / file : path);
    }
    for (const int position : index.positions) {
      names.push_back(fmt::format("{}[{}]", path.string(), position));
    }
  }
  const io::Shape shape{static_cast<int>(names.size()), optics::kColours, layer.image_height,
                        layer.image_width};
  return {io::Array<std::uint8_t>(shape, pixels), std::move(names)};
}

}  // namespace

Classifier find_classifier(const std::filesystem::path& model,
                           const std::optional<std::filesystem::path>& mask,
                           const std::optional<std::filesystem::path>& calibration) {
  io::require_readable(model);
  const RunFolder run{model.parent_path()};
  return {model, mask.value_or(run.mask()), calibration.value_or(run.calibration())};
}

io::Json classify(const Classifier& classifier, const calibration::LiveFeatures& seen,
                  bool simulated, const io::Progress& progress) {
  training::ClassifyJob job{
      .model = classifier.model, .mask = classifier.mask, .top = classifier.top};
  job.features.assign(seen.features.begin(), seen.features.end());
  const io::Json answer = run_helper(training::ClassifyJob::kName, job, progress);
  if (!answer.at("tuned").get<bool>()) {
    spdlog::warn("{}: is not tuned for a rig, so expect mistakes; `metarig finetune` tunes it",
                 classifier.model.string());
  }
  io::Json predictions = io::Json::array();
  for (const io::Json& classes : answer.at("classes")) {
    const bool matched = std::ranges::count(seen.unmatched, std::ssize(predictions)) == 0;
    predictions.push_back({{"classes", classes}, {"matched", matched}});
  }
  return {{"simulated", simulated},
          {"frames", seen.frames},
          {"bench_seconds", seen.duration.count()},
          {"predictions", predictions}};
}

io::Json predict(const RigSetup& setup, const PredictRequest& request, const Context& context) {
  const Classifier& classifier = request.classifier;
  const optics::Mask mask = optics::read_mask(classifier.mask);
  const NamedImages given = read_named_images(request.images, mask.layout.layer);
  // A model that does not fit is refused before the bench is spent on its images.
  const training::ClassifyJob trial{.model = classifier.model, .mask = classifier.mask};
  run_helper(training::ClassifyJob::kName, trial, context.progress);
  calibration::LiveCapture live(
      mask, classifier.calibration, setup.capture,
      [&](const optics::Mask& in_rig) { return open_in_position(setup, &in_rig, context); },
      context.progress);
  const calibration::LiveFeatures seen =
      live.features(given.images, io::derive_seed(setup.calibration.seed, "predict"));
  io::Json result = classify(classifier, seen, live.simulated(), context.progress);
  for (std::size_t i = 0; i < given.names.size(); ++i) {
    result["predictions"][i]["image"] = given.names[i];
  }
  return result;
}

}  // namespace metarig::pipeline
