#pragma once

#include <filesystem>
#include <optional>

#include "io/json.h"
#include "pipeline/context.h"
#include "pipeline/experiment.h"
#include "training/jobs.h"

// The stages that need LibTorch, each run in the helper program metarig-train. Files go in and
// out; each returns what `--json` prints. Those that learn keep a checkpoint beside their output,
// so after Cancelled or a kill the same call continues. The helper dies with the calling thread.
namespace metarig::pipeline {

struct TrainRequest {
  std::filesystem::path out;
  bool random_kernels = false;
  std::optional<std::filesystem::path> start;  // a digital model to train further
  // Fixes the first layer to this mask's kernels. A model or a custom network must have them
  // already, each at any scale.
  std::optional<std::filesystem::path> mask;
  std::optional<std::filesystem::path> teacher;  // a model to distil from
};

io::Json train(const Experiment& experiment, const TrainRequest& request, const Context& context);

// What train.through_optics trains for; nothing without it.
training::ExpectedOptics expected_optics(const Experiment& experiment);

// The network of [teacher].
io::Json train_teacher(const Experiment& experiment, const std::filesystem::path& out,
                       const Context& context);

// The network of [all_digital], with no noise, and for the epochs of the twin too.
io::Json train_all_digital(const Experiment& experiment,
                           const std::optional<std::filesystem::path>& teacher,
                           const std::filesystem::path& out, const Context& context);

// Writes the first layer of a model.pt as a .npy file. The result has the layer's `stride`,
// `padding`, `image_height` and `image_width`.
io::Json export_kernels(const std::filesystem::path& model, const std::filesystem::path& out,
                        const Context& context);

struct CotrainRequest {
  std::filesystem::path model;
  std::filesystem::path mask;
  std::filesystem::path model_out;
  std::filesystem::path mask_out;
};

// Trains the phase and the suffix together, in the rig's nominal optics.
io::Json cotrain(const Experiment& experiment, const CotrainRequest& request,
                 const Context& context);

struct FinetuneRequest {
  std::filesystem::path model;
  std::filesystem::path mask;
  std::filesystem::path calibration;
  std::optional<std::filesystem::path> captures;  // of the training split
  std::optional<std::filesystem::path> teacher;   // by default, `model`
  bool correction = false;
  std::filesystem::path out;
};

io::Json finetune(const Experiment& experiment, const FinetuneRequest& request,
                  const Context& context);

// The control: as many more steps as cotrain and finetune take, on digital features.
io::Json train_control(const Experiment& experiment, const std::filesystem::path& model,
                       const std::filesystem::path& teacher, const std::filesystem::path& out,
                       const Context& context);

// On captures of the test split, or through a mask in nominal optics, or else digitally.
struct EvaluateRequest {
  std::filesystem::path model;
  std::optional<std::filesystem::path> captures;
  std::optional<std::filesystem::path> mask;
  bool noisy = false;  // with a mask: add the noise that co-training assumes, or the twin's
  std::optional<std::filesystem::path> calibration;  // with a mask: its twin is the optics
  std::optional<std::filesystem::path> predictions;  // a CSV file to write, with a line per image
};

// The result has `top1_percent`, `interval_percent` (95 %), `correct`, `count`, `macs`, and
// `confusion`, whose rows are the true classes. `class_names` is empty for a set without names.
io::Json evaluate(const Experiment& experiment, const EvaluateRequest& request,
                  const Context& context);

}  // namespace metarig::pipeline
