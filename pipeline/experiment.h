#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "pipeline/rig_setup.h"
#include "training/options.h"

namespace metarig::pipeline {

// An experiment file, and what the user laid over it.
struct ExperimentSource {
  std::filesystem::path file;
  std::optional<std::filesystem::path> rig;
  std::optional<std::filesystem::path> data;
  // "key=value". Each goes to the rig or to the experiment, by its top table.
  std::vector<std::string> overrides;
  std::optional<std::uint64_t> seed;
  // Cuts every stage down to a small sample.
  bool smoke = false;
};

// The table [report]: the rungs that cost a training of their own.
struct ReportOptions {
  bool correction = true;
  bool digital_control = true;
  bool random_kernels = false;
  bool all_digital = false;
  // The whole experiment is made so many times, each with the next seed.
  int seeds = 1;
  bool all_digital_total = false;
  // Each seed has a simulated bench of its own, and its own seeds of design and calibration.
  bool own_benches = false;
};

// The table [energy].
struct EnergyOptions {
  double isp_mj = 0.5;
  // The whole digital network; zero to take it from its MACs.
  double network_mj = 0;
  double mac_pj = 1;
  double pixel_read_pj = 100;
};

// A whole experiment file and its rig, checked.
struct Experiment {
  std::string name;
  std::uint64_t seed = 0;
  training::DataOptions data;
  training::NetworkOptions network;
  // The control with no optics: the same budget, in the shape of [all_digital].
  training::NetworkOptions all_digital;
  training::TrainOptions train;
  training::TeacherOptions teacher;
  training::CotrainOptions cotrain;
  training::FinetuneOptions finetune;
  training::ComputeOptions compute;
  ReportOptions report;
  EnergyOptions energy;
  // Its layout has the image size, stride and padding of `data` and `network`.
  RigSetup rig;
  // The control that also gets the read-out's MACs, which a run adds to its budget.
  training::NetworkOptions all_digital_total;
  ExperimentSource source;
};

Experiment load_experiment(const ExperimentSource& source);

// The experiment's repeat of that number, which counts from 1.
Experiment with_later_seed(const Experiment& experiment, int number);

}  // namespace metarig::pipeline
