#pragma once

#include "training/jobs.h"

namespace metarig::training {

// Trains a network whose kernels use only the colour that its bench has.
struct TrainInOneColourJob {
  static constexpr const char* kName = "train-in-one-colour";
  TrainJob train;
  int colour = 0;
};

// Runs in the helper only.
io::Json perform(const TrainInOneColourJob& job, const io::Progress& progress);

}  // namespace metarig::training
