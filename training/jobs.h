#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "io/json.h"
#include "io/progress.h"
#include "optics/bench.h"
#include "training/job_json.h"
#include "training/options.h"

// What the helper program metarig-train can be asked to do. A job travels to it as JSON, so this
// header needs no LibTorch. An empty path stands for no file.
namespace metarig::optics {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Panel, width_px, height_px, pitch_um, refresh_hz, stripes,
                                   fill_factor)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(SpectralLine, wavelength_nm, weight)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ColourModel, design_wavelength_nm, dispersive, lines)

}  // namespace metarig::optics

namespace metarig::training {

// The helper's end of a socket: the job comes in as CBOR, and lines of JSON go out.
inline constexpr int kChannelDescriptor = 3;

// What every job that learns is given.
struct TrainingSetup {
  DataOptions data;
  ComputeOptions compute;
  std::uint64_t seed = 0;
};

// The optics as the designer expects them.
struct NominalOptics {
  optics::Panel display;
  optics::ColourModel colours;
  // The paper's model, in place of the physical one.
  bool sampled = false;
  // As CotrainOptions::noise.
  double noise = 0;
};

// What is expected of a rig before there is a mask.
struct ExpectedOptics {
  // For each kernel's positive and negative tile: its row and column, in image pixels from the
  // axis.
  std::vector<std::array<std::array<double, 2>, 2>> tiles;
  // Of each colour, as a share of its wavelength.
  optics::PerColour bandwidth{};
  // As TrainOptions::feature_noise.
  double noise = 0;
};

struct TrainJob {
  static constexpr const char* kName = "train";
  TrainingSetup study;
  NetworkOptions network;
  TrainOptions options;
  // The control whose first layer stays as it was drawn.
  bool random_kernels = false;
  // A model to train further, in place of a new one.
  std::filesystem::path start;
  std::filesystem::path out;
  // With TrainOptions::through_optics.
  ExpectedOptics optics;
  std::filesystem::path teacher;
  // Stores the model's outputs for the training images with it, to spare its students the work.
  bool as_teacher = false;
  // The first layer's MACs count against NetworkOptions::macs.
  bool all_digital = false;
};

// Trains, or only takes in, a network whose first layer is fixed to an existing mask's kernels.
struct TrainForMaskJob {
  static constexpr const char* kName = "train-for-mask";
  TrainJob train;
  std::filesystem::path mask;
};

struct ExportJob {
  static constexpr const char* kName = "export";
  std::filesystem::path model;
  std::filesystem::path out;
};

struct CotrainJob {
  static constexpr const char* kName = "cotrain";
  TrainingSetup study;
  CotrainOptions options;
  NominalOptics optics;
  std::filesystem::path model;
  std::filesystem::path mask;
  std::filesystem::path model_out;
  std::filesystem::path mask_out;
};

struct FinetuneJob {
  static constexpr const char* kName = "finetune";
  TrainingSetup study;
  FinetuneOptions options;
  std::filesystem::path model;
  std::filesystem::path teacher;
  // Without a mask this is the control: the same steps, on digital features.
  std::filesystem::path mask;
  std::filesystem::path calibration;
  std::filesystem::path captures;
  bool correction = false;
  std::filesystem::path out;
};

// On captures if given, or else through the mask, on the twin of a calibration or in nominal
// optics, or else digitally.
struct EvaluateJob {
  static constexpr const char* kName = "evaluate";
  TrainingSetup study;
  std::filesystem::path model;
  std::filesystem::path captures;
  std::filesystem::path mask;
  NominalOptics optics;
  std::filesystem::path calibration;
  bool noisy_twin = false;
};

// These run in the helper only.
io::Json perform(const TrainJob& job, const io::Progress& progress);
io::Json perform(const TrainForMaskJob& job, const io::Progress& progress);
io::Json perform(const ExportJob& job, const io::Progress& progress);
io::Json perform(const CotrainJob& job, const io::Progress& progress);
io::Json perform(const FinetuneJob& job, const io::Progress& progress);
io::Json perform(const EvaluateJob& job, const io::Progress& progress);

}  // namespace metarig::training
